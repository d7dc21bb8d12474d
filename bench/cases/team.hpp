// The threads of a case.
#pragma once

#include "../harness.hpp"

namespace bench {

// Runs `body(0)` to `body(count - 1)`, each in a thread of its own.
template <class Body>
void in_threads(int count, Body body) {
    struct Member {
        api::Thread thread;
        Body* body;
        int index;
    };
    auto* members = new Member[count];
    for (int i = 0; i < count; ++i) {
        members[i] = {{}, &body, i};
        const auto routine = [](void* argument) -> void* {
            const Member& self = *static_cast<Member*>(argument);
            (*self.body)(self.index);
            return nullptr;
        };
        expect(api::create(members[i].thread, routine, &members[i]), "create");
    }
    for (int i = 0; i < count; ++i) api::join(members[i].thread);
    delete[] members;
}

}  // namespace bench
