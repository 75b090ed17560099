/* AES-128-CMAC (RFC 4493). It keeps no state.
 *
 * No branch depends on the key, a message's bytes or where two tags differ. A message's length is
 * public. An ATmega328P therefore takes constant time, and a Cortex-M0 a constant number of
 * instructions. A core with a cache does not, since the S-box is a table indexed by key and data.
 * Round keys stay on the stack, and power and radiation are not masked. */
#ifndef QL_CMAC_H
#define QL_CMAC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define QL_CMAC_SIZE 16U /* bytes in a key, and in a whole tag */

/* Costs one encryption, and one more for each 16 bytes of the message or part of them.
 * The tag must not overlap the key or the message. A shorter tag is its first bytes. */
void ql_cmac(const uint8_t key[QL_CMAC_SIZE], const uint8_t *message, size_t size,
             uint8_t tag[QL_CMAC_SIZE]);

/* Takes equally long wherever the two differ. */
bool ql_tags_equal(const uint8_t *a, const uint8_t *b, size_t size);

#ifdef __cplusplus
}
#endif

#endif
