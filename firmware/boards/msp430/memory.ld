MEMORY
{
    FLASH (rx) : ORIGIN = 0x4000, LENGTH = 47K
    RAM (rw) : ORIGIN = 0x1100, LENGTH = 10K
}
ENTRY(ql_start)
INCLUDE sections.ld
