// The runtime of -fsanitize=undefined looks for its options in /proc/self/environ, which is not
// there. And a seeded run always seems to have a terminal, which it would write colours to.
#include <cstdio>
#include <cstdlib>

extern "C" const char* __ubsan_default_options() {
    static char options[1024];
    const char* users = getenv("UBSAN_OPTIONS");
    snprintf(options, sizeof options, "color=never:%s", users != nullptr ? users : "");
    return options;
}
