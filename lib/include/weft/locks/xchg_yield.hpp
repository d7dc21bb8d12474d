// Test-and-set that yields after each failure, so that a preempted holder gets a CPU back.
#pragma once

#include <weft/locks/tas.hpp>

namespace weft::locks {

class XchgYield : public Retrying<XchgYield> {
public:
    bool try_lock() { return word_.try_lock(); }
    void unlock() { word_.unlock(); }
    static void back_off() { yield(); }

private:
    Tas word_;
};

}  // namespace weft::locks
