// How the hooks tell the kernel what a thread does. They run on the application's stack.
#pragma once

#include <type_traits>

#include "lib/hooks/abi.hpp"

extern "C" const char weft_apps_text_start[];  // The libraries lie below it.

namespace weft::hooks {

inline uintptr_t address_of(const volatile void* pointer) {
    return reinterpret_cast<uintptr_t>(pointer);
}

// Whatever uses these two is inlined into the hook, and so tells of the hook's caller.
[[gnu::always_inline]] inline uintptr_t site() {
    return address_of(__builtin_return_address(0));
}
[[gnu::always_inline]] inline const HookFrame* frame() {
    return static_cast<const HookFrame*>(__builtin_frame_address(0));
}

// No other thread runs during its life.
class Alone {
public:
    Alone() { asm volatile("pushf; pop %0; cli" : "=r"(flags_) : : "memory"); }
    ~Alone() { asm volatile("push %0; popf" : : "r"(flags_) : "memory", "cc"); }
    Alone(const Alone&) = delete;
    Alone& operator=(const Alone&) = delete;

    template <class R, class... Parameters>
    R call(R (*function)(Parameters...), std::type_identity_t<Parameters>... arguments) const {
        void (*gate)() = weft_enter_briefly;
        asm("" : "+r"(gate));  // Hides the gate's declared type from the optimiser.
        return reinterpret_cast<R (*)(decltype(function), Parameters...)>(gate)(function,
                                                                                arguments...);
    }

private:
    uint64_t flags_;
};

template <class R, class... Parameters>
[[gnu::noinline]] R note(R (*function)(Parameters...),
                         std::type_identity_t<Parameters>... arguments) {
    return Alone().call(function, arguments...);
}

// Not while one thread comes after all that the others did.
inline bool order_matters() {
    return weft_view.heed == View::Heed::races || weft_view.buffers_stores;
}

inline void step(Step step, const volatile void* object, uint64_t detail = 0) {
    const uintptr_t address = address_of(object);
    if (step == Step::acquire) {
        if (order_matters() && weft_view.drained_entry(address) != address) {
            note(weft_note_acquire, address);
        }
    } else if (step == Step::release) {
        if (order_matters()) note(weft_note_release, address);
    } else {
        note(weft_note_step, step, address, detail);
    }
}

// Puts an access on record, or else has the kernel do it.
void record(uintptr_t address, size_t size, uint64_t kind, uintptr_t site);

[[gnu::always_inline]] inline void note_access(const volatile void* pointer, size_t size,
                                               uint64_t kind) {
    const uintptr_t address = address_of(pointer);
    const Place place = weft_view.origin | address;
    ShadowPage* page = weft_recent_pages.find(place);
    if (page != nullptr && address % 8 + size <= 8) {
        if (ShadowPage::Line* line = page->line_of(place)) {
            const Stamp stamp{weft_view.stamp | kind | Stamp::of_bytes(address, size)};
            if (ShadowPage::cell_of(*line, place).has(stamp)) return;
        }
        if (weft_view.heed != View::Heed::races && !page->is_freed(place)) return;
    }
    record(address, size, kind, site());
}

// All that counts is whether it has been freed.
[[gnu::always_inline]] inline void note_life(const volatile void* pointer, uint64_t kind) {
    const Place place = weft_view.origin | address_of(pointer);
    const ShadowPage* page = weft_recent_pages.find(place);
    if (page != nullptr && !page->is_freed(place)) return;
    note(weft_note_library_access, address_of(pointer), 0, kind, frame());
}

// For a function that stands in for one of libc's, and that the libraries call too.
[[gnu::always_inline]] inline void note_use(const volatile void* pointer, size_t size,
                                            uint64_t kind) {
    if (size == 0) return;
    if (site() >= address_of(weft_apps_text_start)) return note_access(pointer, size, kind);
    note(weft_note_library_access, address_of(pointer), size, kind, frame());
}

// Stores that the kernel does not follow must not pass those that it does.
inline void drain_stores() {
    if (weft_view.buffers_stores) note(weft_note_store, 0, 0);
}

}  // namespace weft::hooks

// The launcher has the linker send all calls of `name` to this, unless the program has its own.
#define WEFT_WRAP(Result, name, ...)                            \
    extern "C" [[gnu::weak]] Result __real_##name(__VA_ARGS__); \
    extern "C" [[gnu::weak]] Result __wrap_##name(__VA_ARGS__)
