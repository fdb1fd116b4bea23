/* QEMU's mps2-an386. The test vectors have their own section, so that they are not counted. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

SECTIONS {
    .vectors : { KEEP(*(.vectors)) } > FLASH
    .test_vectors : { *(.rodata.test_*) } > FLASH
    .text : { *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : ALIGN(4) {
        data_start = .;
        *(.data*)
        . = ALIGN(4);
        data_end = .;
    } > RAM AT > FLASH
    data_image = LOADADDR(.data);
    flash_bytes = data_image + SIZEOF(.data) - SIZEOF(.test_vectors);
    .bss : ALIGN(4) {
        *(.bss*)
        . = ALIGN(4);
        bss_end = .;
    } > RAM
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
