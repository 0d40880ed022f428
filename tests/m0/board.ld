/* The BBC micro:bit's nRF51822: 256 kB of flash, and a stack at the top of 16 kB of RAM. */
MEMORY { flash (rx) : ORIGIN = 0, LENGTH = 256K }
ENTRY(reset)
SECTIONS {
    .text : { LONG(0x20004000) KEEP(*(.handlers)) *(.text*) *(.rodata*) } > flash
    .data : { *(.data*) *(.bss*) } > flash
    ASSERT(SIZEOF(.data) == 0, "the policy must have no state of its own")
}
