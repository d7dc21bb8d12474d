// What thread_exec turns into.
#include <weft/weft.hpp>

int main() {
    weft::print("Hello, thread!\n");
    return 0;
}
