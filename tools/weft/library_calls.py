"""What a call into libc or libstdc++ means to other threads, by the function's name."""

import enum
import re
from typing import Iterable


class Effect(enum.Enum):
    NONE = enum.auto()
    JOINS = enum.auto()
    JOINS_STD_THREAD = enum.auto()
    COMMUTES = enum.auto()  # It might as well come a little earlier or later.
    RELEASES = enum.auto()  # The same, unless somebody only tries for the lock.
    ACQUIRES = enum.auto()  # These and the following act on what the first argument points at.
    SYNCHRONISES = enum.auto()
    FILLS = enum.auto()
    COPIES = enum.auto()
    COPIES_TEXT = enum.auto()
    COMPARES = enum.auto()
    READS = enum.auto()
    CHANGES = enum.auto()
    FREES = enum.auto()
    UNKNOWN = enum.auto()  # All of these count as changing one and the same place.


MATHEMATICS = (
    "a?(sin|cos|tan)h?|atan2|sincos|exp(2|m1)?|log(2|10|1p)?|pow|sqrt|cbrt|hypot|fmod|floor|ceil|l?l?round"
    "|trunc|l?l?rint|nearbyint|ldexp|frexp|nextafter|fmin|fmax|fma|erfc?|tgamma"
)
# The first that matches counts.
RULES = {
    Effect.NONE: (
        rf"({MATHEMATICS})[fl]?|__(t|ub)san_\w+|Annotate\w+|weft_\w+|_Unwind_\w+|__\w+[dt][if][23]"
        r"|__errno_location|abort"
        r"|__cxa_(?!guard)\w+|__ctype_\w+|__dynamic_cast|__stack_chk_fail|__assert_fail|_ZSt\d+__throw_\w+"
        r"|_ZSt9terminatev|malloc|calloc|aligned_alloc|_Zn[wa]m\w*|pthread_(self|equal|[gs]etspecific)"
        r"|pthread_\w*attr_\w+|thrd_(current|equal)|tss_[gs]et|sched_yield|thrd_yield|clock_gettime|time"
        r"|gettimeofday|_ZNSt6chrono\w+|_ZNSt6thread(6_StateD|20hardware)\w+|_ZSt11_Hash_bytes\w+"
    ),
    Effect.JOINS: r"(pthread|thrd)_join",
    Effect.JOINS_STD_THREAD: r"_ZNSt6thread4joinEv",
    Effect.COMMUTES: (
        r"(pthread|thrd)_(create|detach|exit)|_ZNSt6thread\w+|u?sleep|(clock_)?nanosleep|thrd_sleep"
    ),
    Effect.RELEASES: r"(pthread_(mutex|rwlock|spin)|mtx)_unlock",
    Effect.ACQUIRES: r"(pthread_(mutex|spin)|mtx)_lock|pthread_rwlock_wrlock",
    Effect.SYNCHRONISES: (
        r"(pthread_(mutex|rwlock|spin|cond|barrier)|sem|mtx|cnd|__cxa_guard)_\w+|(pthread|call)_once"
        r"|_ZNSt18condition_variable\w+"
    ),
    Effect.FILLS: r"memset",
    Effect.COPIES: r"mem(p?cpy|move)",
    Effect.COPIES_TEXT: r"st[rp]n?(cpy|cat)",
    Effect.COMPARES: r"(mem|b|strn?(case)?)cmp",
    Effect.READS: r"strn?len|(str|mem)r?chr|strstr|strdup|ato[ifl]|strto(u?ll?|l?d|f)|_ZNKSt\w+",
    Effect.CHANGES: r"v?sn?printf|qsort|munmap|_ZNSt7__cxx1112basic_string\w+",
    Effect.FREES: r"free|realloc|_Zd[la]Pv\w*",
}
PATTERNS = {effect: re.compile(rule) for effect, rule in RULES.items()}
MAY_FAIL_TO_LOCK = re.compile(r"(pthread_(mutex|rwlock|spin)|mtx)_(try|timed|clock)\w*lock")


def effect_of(aliases: Iterable[str]) -> Effect:
    names = [name.removeprefix("__wrap_") for name in aliases]
    for effect, pattern in PATTERNS.items():
        if any(pattern.fullmatch(name) for name in names):
            return effect
    return Effect.UNKNOWN
