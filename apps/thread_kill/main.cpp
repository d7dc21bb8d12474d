// A parent and its child have five threads each. One of the parent's kills the child.
#include "apps/common/support.hpp"

using namespace apps;

int main() {
    struct Shared {
        Atomic<int> started;
        Atomic<bool> go;
        Atomic<int> went_on;
    };
    auto& shared = make_shared_with_children<Shared>();
    const auto work = [&] {
        await([&] { return shared.go.load(Order::acquire); });
        print("This code should be executed 5 times.\n");
        shared.went_on.fetch_add(1, Order::relaxed);
    };

    const ProcessId child = in_child([&] {
        in_parallel(5, [&](int) {
            shared.started.fetch_add(1, Order::relaxed);
            work();
        });
    });
    in_parallel(5, [&](int i) {
        if (i == 0) {
            await([&] { return shared.started.load(Order::relaxed) == 5; });
            WEFT_EXPECT(kill(child));
            WEFT_EXPECT(status_of(child) == status_killed);
            shared.go.store(true, Order::release);
        }
        work();
    });
    WEFT_EXPECT(shared.went_on.load(Order::relaxed) == 5);
    print("Kill test finished\n");
    return 0;
}
