// Prints what Weft has found, and tests each part. It all fits a screen of 80 by 25, and a test is
// named before it starts, so one photo shows where a machine hangs.
#include "apps/common/topology.hpp"
#include "apps/machine/checks.hpp"

using namespace apps;

namespace {

// Only whoever sits there knows whether a key should have come, so this has no verdict.
void try_input() {
    print("Testing input: press a key within 5 s ... ");
    drain_console();
    unsigned char key = 0;
    const Result<size_t> count = read(0, &key, 1, now() + seconds(5));
    if (!count || *count == 0) return (void)print("none came\n");
    print(key > ' ' && key < 127 ? "got '%c'\n" : "got code %d\n", key);
}

}  // namespace

int main() {
    char facts[1024];
    const Result<size_t> length = describe_machine(facts);
    WEFT_EXPECT(length);
    print("%.*sTopology:   ", static_cast<int>(*length), facts);
    print_topology();
    print("\n");

    int failures = 0;
    for (const Check& check : checks) {
        print("Testing %s ... ", check.name);
        drain_console();
        Remark remark = {};
        const bool passed = check.run(remark);
        print("%s%s%s\n", passed ? "ok" : "FAILED", remark[0] != '\0' ? ": " : "", remark);
        failures += passed ? 0 : 1;
    }
    try_input();
    print(failures == 0 ? "No test failed.\n" : "A test FAILED.\n");
    return failures == 0 ? 0 : 1;
}
