// The consumer of a lock-free mailbox trusts the count of messages, but a later sender can be
// counted while an earlier one has yet to link its node, which leaves a null in the chain.
#include <atomic>
#include <cassert>
#include <thread>

namespace {

constexpr int sender_count = 5, messages_per_sender = 3;

struct Message {
    std::atomic<Message*> next = nullptr;
    unsigned digest = 0;
};

Message stub, messages[sender_count][messages_per_sender];
Message* head = &stub;
std::atomic<Message*> tail = &stub;
std::atomic<int> unread = 0;

void post(Message* message) {
    Message* previous = tail.exchange(message);
    previous->next = message;
    if (unread++ == 0) unread.notify_one();
}

unsigned receive(bool is_fixed) {
    unread.wait(0);
    while (is_fixed && head->next == nullptr) std::this_thread::yield();
    head = head->next;
    --unread;
    return head->digest;
}

void digest_files(int sender) {
    unsigned state = sender + 1;
    for (Message& message : messages[sender]) {
        for (unsigned i = 0; i < 10'000; ++i) state = (state ^ i ^ state >> 15) * 16777619U;
        message.digest = state | 1;
        post(&message);
    }
}

}  // namespace

int main(int argc, char** /*argv*/) {
    std::jthread senders[sender_count];
    for (int i = 0; i < sender_count; ++i) senders[i] = std::jthread(digest_files, i);
    for (int i = 0; i < sender_count * messages_per_sender; ++i) {
        const unsigned digest = receive(argc > 1);
        assert(digest != 0);
    }
}
