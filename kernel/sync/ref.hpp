// Shared ownership of kernel objects.
#pragma once

#include <concepts>
#include <utility>

#include "kernel/common/prelude.hpp"

namespace kernel {

// The count inside a shared object. It starts at one, for the creator.
class RefCount {
public:
    void retain() { count_.fetch_add(1, Order::relaxed); }
    // True for the last owner, who through acquire and release sees what all the others wrote.
    [[nodiscard]] bool release() { return count_.fetch_sub(1, Order::acq_rel) == 1; }

private:
    Atomic<uint32_t> count_{1};
};

// Owns one reference to a T, through the free functions retain(T&) and release(T&).
template <class T>
class Ref {
public:
    constexpr Ref() = default;
    explicit Ref(T* object) : object_(object) {
        if (object_ != nullptr) retain(*object_);
    }
    Ref(const Ref& other) : Ref(other.object_) {}
    Ref(Ref&& other) noexcept : object_(other.leak()) {}
    // From a reference to the same object as a class derived from T.
    template <std::derived_from<T> Derived>
    Ref(Ref<Derived> other) : object_(other.leak()) {}
    Ref& operator=(Ref other) noexcept {
        std::swap(object_, other.object_);
        return *this;
    }
    ~Ref() {
        if (object_ != nullptr) release(*object_);
    }

    // Takes over a reference that the caller holds; leak() gives one back.
    static Ref adopt(T* object) {
        Ref ref;
        ref.object_ = object;
        return ref;
    }
    T* leak() { return std::exchange(object_, nullptr); }

    explicit operator bool() const { return object_ != nullptr; }
    T* get() const { return object_; }
    T& operator*() const { return *object_; }
    T* operator->() const { return object_; }

private:
    T* object_ = nullptr;
};

}  // namespace kernel
