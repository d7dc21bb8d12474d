/* Numbers that assembly and C++ share. The C++ headers assert that the offsets are right. */
#pragma once

#define WEFT_KERNEL_CS 0x08
#define WEFT_KERNEL_SS 0x10

/* arch::CpuWords, at GS. */
#define WEFT_CPU_KERNEL_STACK 16
#define WEFT_CPU_SCRATCH 24

/* arch::Frame. */
#define WEFT_FRAME_CAUSE 120
#define WEFT_FRAME_SIZE 176

/* Values of Frame::cause beyond the 256 vectors. */
#define WEFT_CAUSE_LINUX_CALL 256
#define WEFT_CAUSE_LIBC_CALL 257
#define WEFT_CAUSE_NATIVE_CALL 258

/* The distance between the entry stubs of two consecutive vectors. */
#define WEFT_STUB_SIZE 16
