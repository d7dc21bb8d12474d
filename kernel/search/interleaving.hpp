// A hash of who read from whom, and of the order of the writes to each place. Runs that differ only
// in the order of events that do not conflict have the same.
#pragma once

#include "kernel/search/event.hpp"

namespace kernel::search {

class Interleaving {
public:
    // `past` is the thread's own, and starts as its name.
    void add(const Event& event, uint64_t& past) {
        const uint64_t place = mix(event.address, 0);
        Write& last = writes_[place % std::size(writes_)];
        const auto tag = static_cast<uint32_t>(place >> 32);
        past = mix(past + event.site, last.tag == tag ? last.past : 0);
        if (event.changes()) last = {tag, static_cast<uint32_t>(past)};
        hash_ += past;
    }

    uint64_t hash() const { return hash_; }

private:
    struct Write {
        uint32_t tag, past;
    };

    Write writes_[4096] = {};  // By place. A collision forgets the older write.
    uint64_t hash_ = 0;
};

}  // namespace kernel::search
