/* For boards with no libc. Each board's own script gives FLASH and RAM, and includes this. */
SECTIONS
{
    .text : { KEEP(*(.start)) *(.text*) *(.rodata*) *(.srodata*) . = ALIGN(4); } > FLASH
    .data : { *(.data*) *(.sdata*) } > RAM AT > FLASH
    .bss (NOLOAD) : { *(.bss*) *(.sbss*) *(COMMON) } > RAM
    /DISCARD/ : { *(.ARM.exidx*) *(.eh_frame*) }
}
ql_data_image = LOADADDR(.data);
ql_data_start = ADDR(.data);
ql_data_end = ql_data_start + SIZEOF(.data);
ql_bss_start = ADDR(.bss);
ql_bss_end = ql_bss_start + SIZEOF(.bss);
ql_stack_top = ORIGIN(RAM) + LENGTH(RAM);
