/* Results of the calls that can refuse. A refused call changes nothing. */
#ifndef QL_STATUS_H
#define QL_STATUS_H

typedef enum {
    QL_OK = 0,
    QL_ERR_CONFIG = -1,  /* a parameter is outside its documented range */
    QL_ERR_DAMAGED = -2, /* saved state is cut short, fails its CRC or cannot occur */
    QL_ERR_VERSION = -3, /* saved state has a format that this firmware does not read */
    QL_ERR_FOREIGN = -4  /* saved state belongs to another block or configuration */
} ql_status_t;

#endif
