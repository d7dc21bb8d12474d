// For a function that a hot path seldom calls, and that returns nothing. It saves the registers
// that it uses, so its callers need not keep their values out of its way.
#pragma once

#define WEFT_DETOUR [[gnu::noinline, gnu::cold]] __attribute__((preserve_most))
