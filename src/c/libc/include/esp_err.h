/* ESP-IDF's results, and the attributes and bits that its programs take for granted. */
#pragma once

#include <assert.h>

typedef int esp_err_t;
enum { ESP_FAIL = -1, ESP_OK };
enum { ESP_ERR_NO_MEM = 0x101, ESP_ERR_INVALID_ARG, ESP_ERR_INVALID_STATE, ESP_ERR_INVALID_SIZE };
enum { ESP_ERR_NOT_FOUND = 0x105, ESP_ERR_NOT_SUPPORTED, ESP_ERR_TIMEOUT, ESP_ERR_INVALID_RESPONSE, ESP_ERR_INVALID_CRC };

#define ESP_ERROR_CHECK(call) ((call) == ESP_OK ? (void)0 : __assert_fail(#call " == ESP_OK", __FILE__, __LINE__, __func__))

#define IRAM_ATTR
#define DRAM_ATTR

#ifndef BIT
#define BIT(number) (1UL << (number))
#endif
enum { BIT0 = 1 << 0, BIT1 = 1 << 1, BIT2 = 1 << 2, BIT3 = 1 << 3, BIT4 = 1 << 4, BIT5 = 1 << 5 };
enum { BIT6 = 1 << 6, BIT7 = 1 << 7, BIT8 = 1 << 8, BIT9 = 1 << 9, BIT10 = 1 << 10, BIT11 = 1 << 11 };
enum { BIT12 = 1 << 12, BIT13 = 1 << 13, BIT14 = 1 << 14, BIT15 = 1 << 15, BIT16 = 1 << 16, BIT17 = 1 << 17 };
enum { BIT18 = 1 << 18, BIT19 = 1 << 19, BIT20 = 1 << 20, BIT21 = 1 << 21, BIT22 = 1 << 22, BIT23 = 1 << 23 };
