#include "kernel/watch/origins.hpp"

#include "kernel/common/binaries.hpp"
#include "kernel/space/app_memory.hpp"

namespace kernel::watch::origins {
namespace {

// Recursion would make the tree as large as the run is long. So past these there is a gap.
constexpr uint8_t deepest = 64, most_repeats = 6;
constexpr size_t most_calls = 200'000;

constexpr size_t most_unwound = 8;

struct Node : Call {
    uint8_t depth = 0, repeats = 0;
};

struct KnownRule {
    uintptr_t address = 0;
    std::optional<unwind::Rule> rule;
};
constexpr size_t known_rules = 509;

constinit Node* tree = nullptr;
constinit size_t call_count = 0;
// The first lasts, and so may only change while that changes no seed's run.
constinit std::span<KnownRule> learnt_rules;
constinit KnownRule own_rules[known_rules];
constinit bool is_learning = false;

const std::optional<unwind::Rule>& rule_at(uintptr_t address) {
    KnownRule& learnt = learnt_rules[address % known_rules];
    const bool is_learnt = learnt.address == address || (is_learning && learnt.address == 0);
    KnownRule& known = is_learnt ? learnt : own_rules[address % known_rules];
    if (known.address != address) known = {address, binaries::unwind_rule(address)};
    return known.rule;
}

Call& enter(Call& caller, uint32_t return_address) {
    if (caller.is_gap) return caller;
    if (Call* known = caller.child(return_address)) return *known;
    const Node& parent = static_cast<Node&>(caller);
    bool is_repeat = false;
    for (const Call* call = &caller; call != tree; call = call->parent) {
        is_repeat |= call->return_address == return_address;
    }
    Node& node = *pool.make<Node>();
    node.id = pool.id_of(&node);
    node.return_address = return_address;
    node.depth = parent.depth + 1;
    node.repeats = parent.repeats + (is_repeat ? 1 : 0);
    node.is_gap =
        node.depth == deepest || node.repeats == most_repeats || ++call_count > most_calls;
    node.parent = &caller;
    node.sibling = std::exchange(caller.first_child, &node);
    return node;
}

}  // namespace

size_t memory_needed() {
    return sizeof own_rules;
}

void init(base::Arena& lasting) {
    learnt_rules = lasting.make<KnownRule>(known_rules);
}

void begin_run(bool is_for_learning) {
    is_learning = is_for_learning;
    tree = pool.make<Node>();
    tree->id = pool.id_of(tree);
    tree->parent = tree;
}

Call& root() {
    return *tree;
}

// It unwinds as far as the innermost function that has hooks, from where the tree knows the way.
Origin of(uintptr_t return_address, uintptr_t stack, uintptr_t frame_pointer) {
    Call* call = weft_view.own.call->is_gap ? tree : weft_view.own.call;
    uintptr_t found[most_unwound] = {return_address};
    size_t count = 1;
    for (;; ++count) {
        const std::optional<unwind::Rule>& rule = rule_at(found[count - 1] - 1);
        uintptr_t next = 0;
        if (rule && !rule->is_outermost && !rule->is_signal_frame) {
            stack = (rule->from_frame_pointer ? frame_pointer : stack) + rule->offset;
            (void)app_memory::read(&next, stack - sizeof next, sizeof next);
        }
        if (next == call->return_address && next != 0) break;
        if (!binaries::is_code(next - 1) || count == most_unwound) {
            call = tree;
            break;
        }
        if (rule->saved_frame_pointer != 0) {
            (void)app_memory::read(&frame_pointer, stack + rule->saved_frame_pointer, sizeof next);
        }
        found[count] = next;
    }
    while (--count != 0) call = &enter(*call, found[count]);
    return {static_cast<uint32_t>(found[0]), call->id};
}

}  // namespace kernel::watch::origins

void weft_note_call(uintptr_t return_address) {
    using namespace kernel::watch;
    if (running() == nullptr) return;
    weft_view.own.call = &origins::enter(*weft_view.own.call, return_address);
}
