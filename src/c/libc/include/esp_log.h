/* ESP-IDF's log lines, on standard output, at its default level. */
#pragma once

#include "freertos/FreeRTOS.h"

#define esp_log_timestamp() ((uint32_t)pdTICKS_TO_MS(xTaskGetTickCount()))
#define __QPLUS_LOG(is_shown, level, tag, format, ...) \
  ((void)((is_shown) && printf(level " (%u) %s: " format "\n", (unsigned)esp_log_timestamp(), tag, ##__VA_ARGS__)))
#define ESP_LOGE(...) __QPLUS_LOG(1, "E", __VA_ARGS__)
#define ESP_LOGW(...) __QPLUS_LOG(1, "W", __VA_ARGS__)
#define ESP_LOGI(...) __QPLUS_LOG(1, "I", __VA_ARGS__)
#define ESP_LOGD(...) __QPLUS_LOG(0, "D", __VA_ARGS__)
#define ESP_LOGV(...) __QPLUS_LOG(0, "V", __VA_ARGS__)
