MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20040000, LENGTH = 4M - 256K
}

ENTRY(board_reset)

/* The stack lies below all else, so that it faults when it overflows. */
board_stack = 0x20000000;

SECTIONS
{
    .text : { LONG(ORIGIN(RAM)) KEEP(*(.vectors)) *(.text*) *(.rodata*) . = ALIGN(8); } > FLASH
    .data : ALIGN(8) { board_data = .; *(.data*) . = ALIGN(8); } > RAM AT > FLASH
    .bss (NOLOAD) : ALIGN(8) { board_bss = .; *(.bss*) *(COMMON) . = ALIGN(8); board_bss_end = .; } > RAM
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) }
}

board_data_load = LOADADDR(.data);
