// One of five threads execs, and no other runs again.
#include "apps/common/bystanders.hpp"

int main() {
    return apps::with_bystanders([] {
        weft::print("Executing...\n");
        const char* const argv[] = {"hello_thread", nullptr};
        WEFT_EXPECT(weft::exec(argv[0], argv));
    });
}
