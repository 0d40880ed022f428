/* The nRF51822: 256 kB of flash, and 16 kB of RAM with the stack at its top. */
MEMORY {
    flash (rx) : ORIGIN = 0, LENGTH = 256K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
ENTRY(reset)
SECTIONS {
    .text : { LONG(0x20004000) KEEP(*(.handlers)) *(.text*) *(.rodata*) } > flash
    .data : { *(.data*) } > ram
    .bss : ALIGN(4) { bss_start = .; *(.bss*) . = ALIGN(4); bss_end = .; } > ram
    ASSERT(SIZEOF(.data) == 0, "reset() copies no initial values; set them in main()")
}
