/* One DS18B20, alone on its wire and with a supply of its own. It converts between two ticks. */
#ifndef QL_DS18B20_H
#define QL_DS18B20_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define QL_DS18B20_ZERO 1024U

/* Starts the first conversion. If a read is to follow at once, it must wait for that. */
void ql_ds18b20_start(uint8_t pin, bool wait);

/* Collects a conversion and starts the next. As from ql_board_adc, the top 12 bits are the counts:
 * QL_DS18B20_ZERO plus sixteenths of a degree Celsius. It is 0 if the read failed. */
uint16_t ql_ds18b20_read(uint8_t pin);

#ifdef __cplusplus
}
#endif

#endif
