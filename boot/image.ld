/* The layout of every image. kernel/common/image.hpp says what the parts are for. The launcher writes the
 * included files, which place the image, and list the apps and the sections that a program names itself. */
ENTRY(weft_start)

PHDRS {
    header PT_LOAD FILEHDR PHDRS FLAGS(4);
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    kernel PT_LOAD FLAGS(6);
    globals PT_LOAD FLAGS(6);
    tls PT_TLS;
    unwind PT_GNU_EH_FRAME;
}
INCLUDE stack_header.ld

SECTIONS {
    INCLUDE image_start.ld
    . = weft_image_start + SIZEOF_HEADERS;
    .multiboot : { KEEP(*.weftkernel(.multiboot)) } :header

    .weft.text ALIGN(4K) : {
        weft_text_start = .;
        *.weftkernel(.text .text.*)
        weft_libc_text_start = .;
        /* The code that a thread waits in tells what it waits for: kernel/futex/library_code.hpp. */
        weft_inner_lock_code = .;
        */libc.a:lowlevellock.o(.text .text.*)
        weft_inner_lock_code_end = .;
        weft_mutex_code = .;
        */libc.a:pthread_mutex_*lock.o(.text .text.*)
        weft_mutex_code_end = .;
        weft_rwlock_code = .;
        */libc.a:pthread_rwlock_*lock.o(.text .text.*)
        weft_rwlock_code_end = .;
        weft_condition_code = .;
        */libc.a:pthread_cond_wait.o(.text .text.*)
        weft_condition_code_end = .;
        weft_condition_end_code = .;
        */libc.a:pthread_cond_destroy.o(.text .text.*)
        weft_condition_end_code_end = .;
        weft_semaphore_code = .;
        */libc.a:sem_*wait.o(.text .text.*)
        weft_semaphore_code_end = .;
        weft_barrier_code = .;
        */libc.a:pthread_barrier_wait.o(.text .text.*)
        weft_barrier_code_end = .;
        weft_once_code = .;
        */libc.a:pthread_once.o(.text .text.*)
        weft_once_code_end = .;
        weft_exit_code = .;
        */libc.a:exit.o(.text .text.*)
        weft_exit_code_end = .;
        */libc.a:*(EXCLUDE_FILE(*.a:pthread_spin_lock.o) .text .text.*)
        weft_libc_text_end = .;
        */libc.a:*(__libc_freeres_fn)
        /* Those whose atomics order what a program has put in an exception, a future or a locale. */
        weft_library_atomics_start = .;
        */libstdc++.a:eh_ptr.o(.text .text.*)
        */libstdc++.a:eh_throw.o(.text .text.*)
        */libstdc++.a:*stdexcept.o(.text .text.*)
        */libstdc++.a:cow-string-inst.o(.text .text.*)
        */libstdc++.a:future.o(.text .text.*)
        */libstdc++.a:locale.o(.text .text.*)
        weft_string_class_start = .;
        */libstdc++.a:string-inst.o(.text .text.*)
        weft_string_class_end = .;
        weft_guard_code = .;
        */libstdc++.a:guard.o(.text .text.*)
        weft_guard_code_end = .;
        weft_future_code = .;
        */libstdc++.a:futex.o(.text .text.*)
        weft_future_code_end = .;
        */libubsan.a:*(.text .text.*)
        */libstdc++.a:*(EXCLUDE_FILE(*.a:tree.o *.a:list.o) .text EXCLUDE_FILE(*.a:tree.o *.a:list.o) .text.*)
        */libgcc*.a:*(.text .text.*)
        */libm-*.a:*(.text .text.*)
        */libshortcuts.a:*(.text .text.*)
        */libhooks.a:*(.text .text.*)
        */crt1.o(.text .text.*)
        */crtbeginT.o(.text .text.*)
    } :text
    .init : { KEEP(*(SORT_NONE(.init))) }
    .fini : { KEEP(*(SORT_NONE(.fini))) }
    .iplt : { *(.iplt) }
    /* The explorer takes a call into the libraries above for one step. What spins or links a program's own
     * nodes is left out of them, and is watched like the program. */
    .text : {
        weft_apps_text_start = .;
        INCLUDE app_text.ld
        weft_program_text_start = .;
        *(.text .text.* .ltext .ltext.*)
        INCLUDE own_text.ld
    }

    .rodata ALIGN(4K) : {
        weft_rodata_start = .;
        *(.rodata .rodata.* .lrodata .lrodata.* .stapsdt.base)
        INCLUDE own_rodata.ld
        . = ALIGN(4);
        weft_guarded_start = .;
        KEEP(*.weftkernel(.guarded))
        weft_guarded_end = .;
        INCLUDE app_table.ld
    } :rodata
    .rela.dyn : { *(.rela.dyn .rela.iplt) }
    .gcc_except_table : { *(.gcc_except_table .gcc_except_table.*) }
    /* glibc takes the TLS segment's start to be as aligned as its most demanding variable. */
    .tdata ALIGN(4K) : { *(.tdata .tdata.*) INCLUDE own_tdata.ld } :rodata :tls
    .tbss : { *(.tbss .tbss.*) INCLUDE own_tbss.ld } :rodata :tls
    .eh_frame_hdr : { weft_unwind_index = .; *(.eh_frame_hdr) } :rodata :unwind
    .eh_frame : { KEEP(*(.eh_frame)) } :rodata

    .weft.data ALIGN(4K) : {
        weft_kernel_data_start = .;
        *.weftkernel(.data .data.*)
        . = ALIGN(64);
        weft_percpu_start = .;
        KEEP(*.weftkernel(.percpu))
        . = ALIGN(64);
        weft_percpu_end = .;
    } :kernel
    .weft.bss (NOLOAD) : {
        *.weftkernel(.bss .bss.*)
        . = ALIGN(64);
        weft_boot_percpu = .;
        . += weft_percpu_end - weft_percpu_start;
        . = ALIGN(4K);
        weft_kernel_state_end = .;
        *.weftkernel(.kept)
        . = ALIGN(4K);
        weft_kernel_data_end = .;
    } :kernel

    .weft.apps ALIGN(2M) : {
        weft_globals_start = .;
        INCLUDE app_data.ld
        . = ALIGN(4K);
        weft_posix_data_start = .;
        QUAD(0)
    } :globals
    .preinit_array : { KEEP(*(.preinit_array)) } :globals
    .init_array : {
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) SORT_BY_INIT_PRIORITY(.ctors.*)))
        KEEP(*(.init_array .ctors))
    }
    .fini_array : {
        KEEP(*(SORT_BY_INIT_PRIORITY(.fini_array.*) SORT_BY_INIT_PRIORITY(.dtors.*)))
        KEEP(*(.fini_array .dtors))
    }
    .got : { *(.got) }
    .got.plt : { *(.got.plt) }
    .data : { *(.data .data.* .ldata .ldata.* .tm_clone_table) INCLUDE own_data.ld }
    /* glibc's own. To name them here saves a second link. */
    __libc_subfreeres : { KEEP(*(__libc_subfreeres)) }
    __libc_IO_vtables : { KEEP(*(__libc_IO_vtables)) }
    __libc_atexit : { KEEP(*(__libc_atexit)) }

    .weft.apps.bss ALIGN(4K) (NOLOAD) : {
        weft_image_end = .;
        INCLUDE app_bss.ld
        . = ALIGN(4K);
        weft_posix_bss_start = .;
    } :NONE
    __libc_freeres_ptrs (NOLOAD) : { *(__libc_freeres_ptrs) } :NONE
    .bss (NOLOAD) : {
        *(.bss .bss.* COMMON)
        INCLUDE own_bss.ld
        *(.lbss .lbss.*)
        . = ALIGN(4K);
        weft_globals_end = .;
        _end = .;
    } :NONE

    /DISCARD/ : { *(.note.*) }
}
