/* Numbers that assembly and C++ share. The C++ headers assert that the offsets are right. */
#pragma once

#define WEFT_KERNEL_CS 0x08
#define WEFT_KERNEL_SS 0x10
#define WEFT_PROTECTED_CS 0x18 /* In the first GDT only. */

#define WEFT_MULTIBOOT_MAGIC 0x36d76289

#define WEFT_DIRECT_MAP 0xffff800000000000
#define WEFT_CPU_STACKS_SIZE (56 * 1024)

/* For long_mode.inc. CR0 has paging, write protection in ring 0, native x87 errors and the caches
 * on. */
#define WEFT_CR0 0x80010033
#define WEFT_CR4_PAE 0x20
#define WEFT_MSR_EFER 0xc0000080
#define WEFT_MSR_GS_BASE 0xc0000101
#define WEFT_EFER_LONG_MODE 0x100
#define WEFT_EFER_NX 0x800
#define WEFT_EFER_TCE 0x8000 /* It stays off, so that `invlpg` drops all cached tables. */
#define WEFT_EXCEPTIONS 32

/* arch::CpuWords, at GS. */
#define WEFT_CPU_SCRATCH 0
#define WEFT_CPU_THREAD 16
#define WEFT_CPU_ALERT 24
#define WEFT_CPU_WORK 32

/* arch::ThreadWords, which begin where the thread's Frame ends. */
#define WEFT_THREAD_STACK 16
#define WEFT_THREAD_INTERRUPTIONS 32
#define WEFT_THREAD_GROUP_ALERT 40
#define WEFT_THREAD_CALLS 48

/* arch::Frame. */
#define WEFT_FRAME_RBP 32
#define WEFT_FRAME_R10 56
#define WEFT_FRAME_R9 64
#define WEFT_FRAME_R8 72
#define WEFT_FRAME_RDI 80
#define WEFT_FRAME_RSI 88
#define WEFT_FRAME_RDX 104
#define WEFT_FRAME_RAX 112
#define WEFT_FRAME_CAUSE 120
#define WEFT_FRAME_DETAIL 128
#define WEFT_FRAME_RIP 136
#define WEFT_FRAME_RSP 160
#define WEFT_FRAME_SIZE 176

/* Values of Frame::cause beyond the 256 vectors. */
#define WEFT_CAUSE_LINUX_CALL 256
#define WEFT_CAUSE_LIBC_CALL 257
#define WEFT_CAUSE_NATIVE_CALL 258

/* The numbers below this have handlers of their own. */
#define WEFT_LINUX_CALLS 512

/* The distance between the entry stubs of two consecutive vectors. */
#define WEFT_STUB_SIZE 16
