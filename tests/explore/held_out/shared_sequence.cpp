// The receive and transmit counters of a link have a writer each but share one seqlock, whose
// number is even while both writers are inside.
#include <atomic>
#include <cassert>
#include <thread>

namespace {

constexpr int packet_size = 60;

struct Counters {
    std::atomic<unsigned>* sequence;
    std::atomic<int> packets = 0, bytes = 0;

    void count_packet() {
        ++*sequence;
        ++packets;
        bytes += packet_size;
        ++*sequence;
    }

    bool try_read(int& packets_seen, int& bytes_seen) const {
        const unsigned before = *sequence;
        if (before % 2 != 0) return false;
        packets_seen = packets;
        bytes_seen = bytes;
        return *sequence == before;
    }
};

void carry_traffic(Counters* counters, int packet_count) {
    for (int i = 0; i < packet_count; ++i) counters->count_packet();
}

}  // namespace

int main(int argc, char** /*argv*/) {
    std::atomic<unsigned> sequences[2] = {0, 0};
    Counters received{&sequences[0]}, sent{&sequences[argc > 1 ? 1 : 0]};
    const std::jthread receiver(carry_traffic, &received, 6), sender(carry_traffic, &sent, 2);
    for (int sample = 0; sample < 3; ++sample) {
        int packets = 0, bytes = 0;
        if (received.try_read(packets, bytes)) assert(bytes == packets * packet_size);
    }
}
