/* Starts a TLS handshake, which links most of mbedTLS. */
#include <mbedtls/ssl.h>
#include <stdio.h>
#include <string.h>

static int not_random(void *unused, unsigned char *bytes, size_t length) { return memset(bytes, 7, length), 0; }
static int show(void *unused, const unsigned char *bytes, size_t length) { return printf("a hello of %zu bytes\n", length), length; }
static int hear_nothing(void *unused, unsigned char *bytes, size_t length) { return MBEDTLS_ERR_SSL_WANT_READ; }

int main(void) {
  static mbedtls_ssl_config config;
  static mbedtls_ssl_context client;
  mbedtls_ssl_config_defaults(&config, MBEDTLS_SSL_IS_CLIENT, MBEDTLS_SSL_TRANSPORT_STREAM, MBEDTLS_SSL_PRESET_DEFAULT);
  mbedtls_ssl_conf_rng(&config, not_random, NULL);
  mbedtls_ssl_setup(&client, &config);
  mbedtls_ssl_set_bio(&client, NULL, show, hear_nothing, NULL);
  return mbedtls_ssl_handshake(&client) != MBEDTLS_ERR_SSL_WANT_READ;
}
