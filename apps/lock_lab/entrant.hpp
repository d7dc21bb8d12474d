// A lock as the lab knows it, and the way in for a user's: tools/weft/own_locks.py compiles each
// header with this one, and offers every class that it has found there.
#pragma once

#include "apps/common/listed.hpp"
#include "apps/lock_lab/trial.hpp"

namespace apps {

struct Entrant {
    const char* name;
    int max_threads;
    bool should_hold;
    Findings (*try_under)(const Load&);
    bool is_users = false;
    bool is_chosen = false;  // By --lock.
    Entrant* next = nullptr;
};

// The loop is compiled with the lock, so that no lock pays for a call that another does not.
template <class Lock>
Findings try_under(const Load& load) {
    return Trial(load).run([&] { return Listed<Lock>::make(load.threads); });
}

template <class Lock>
Entrant entrant_for(Listed<Lock> lock) {
    return {lock.name, lock.max_threads(), lock.should_hold(cpu_count()), try_under<Lock>};
}

// For one thread at a time. A further name of one type is ignored.
void enlist(const Entrant& entrant);

// The launcher reads from these symbols which of the offers were locks.
template <int number, class Lock>
[[gnu::used]] void accept_offer(const char* name) {
    Entrant entrant = entrant_for(Listed<Lock>{name});
    entrant.is_users = true;
    enlist(entrant);
}

template <int number, class Type>
void offer(const char* name) {
    if constexpr (weft::locks::Lock<Type>) {
        if constexpr (MadeForThreads<Type> || requires { new Type(); }) {
            accept_offer<number, Type>(name);
        }
    }
}

// `Deduce` returns a pointer to what the template makes of a constructor's arguments, if it can.
template <int number, class Deduce>
void offer_template(const char* name, Deduce deduce) {
    if constexpr (requires { deduce(); }) {
        offer<number, std::remove_pointer_t<decltype(deduce())>>(name);
    } else if constexpr (requires { deduce(1); }) {
        offer<number, std::remove_pointer_t<decltype(deduce(1))>>(name);
    }
}

}  // namespace apps
