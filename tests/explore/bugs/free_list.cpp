// Three threads take and return the slots of a lock-free stack, which has the ABA problem.
#include <atomic>
#include <cassert>
#include <thread>

namespace {

constexpr unsigned slot_mask = 0xff;
std::atomic<unsigned> head = 1, next[4] = {0, 2, 3, 0};
std::atomic<int> owners[4];
unsigned version_step = 0;

unsigned with_slot(unsigned old, unsigned slot) {
    return (old & ~slot_mask) + version_step + slot;
}

unsigned take() {
    for (;;) {
        unsigned old = head;
        const unsigned slot = old & slot_mask;
        if (slot != 0 && head.compare_exchange_strong(old, with_slot(old, next[slot]))) return slot;
    }
}

void give_back(unsigned slot) {
    unsigned old = head;
    do {
        next[slot] = old & slot_mask;
    } while (!head.compare_exchange_strong(old, with_slot(old, slot)));
}

void use_slots() {
    for (int round = 0; round < 2; ++round) {
        const unsigned slot = take();
        assert(++owners[slot] == 1);
        --owners[slot];
        give_back(slot);
    }
}

}  // namespace

int main(int argc, char** /*argv*/) {
    version_step = argc > 1 ? slot_mask + 1 : 0;
    const std::jthread threads[] = {std::jthread(use_slots), std::jthread(use_slots),
                                    std::jthread(use_slots)};
}
