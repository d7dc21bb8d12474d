#include "kernel/explore/events.hpp"

#include "kernel/explore/turns.hpp"
#include "kernel/search/interleaving.hpp"
#include "kernel/space/app_memory.hpp"
#include "lib/base/bytes.hpp"

namespace kernel::explore::events {
namespace {

constinit search::SpinWatch spin_watch;
constinit search::Interleaving reads_from;

// The first bytes of an event's place. It takes no fault, and a page that is absent reads as zero.
class Peephole {
public:
    explicit Peephole(const Event& event) {
        if (event.size == 0 || event.address >= arch::lower_half_end) return;
        bytes_ = current_task().root->translate(event.address);
        size_ = std::min<size_t>({event.size, 8, page_size - event.address % page_size});
    }

    uint64_t value() const {
        if (bytes_ == nullptr) return 0;
        if (size_ == 4) return base::Bytes(bytes_, 4).get<uint32_t>(0);
        if (size_ == 8) return base::Bytes(bytes_, 8).get<uint64_t>(0);
        uint64_t value = 0;
        for (size_t i = 0; i < size_; ++i) value = value << 8 | static_cast<uint8_t>(bytes_[i]);
        return value;
    }

private:
    const std::byte* bytes_ = nullptr;
    size_t size_ = 0;
};

}  // namespace

void begin_run(bool is_patient) {
    if (is_patient) spin_watch.be_patient();
}

uint64_t hash_of(const arch::Frame& frame) {
    uint64_t hash = 0;
    const auto add = [&](auto... words) { ((hash = hash * 0x9e3779b97f4a7c15 + words), ...); };
    add(frame.rip, frame.rsp, frame.rbx, frame.rbp, frame.r12, frame.r13, frame.r14, frame.r15);
    if (frame.cause >= arch::Cause::linux_call) return hash;
    add(frame.rax, frame.rcx, frame.rdx, frame.rsi, frame.rdi, frame.r8, frame.r9, frame.r10,
        frame.r11);
    return hash;
}

void announce(Event event, Site* site) {
    Runner& self = current_runner();
    const arch::Frame& frame = self.thread->context.frame();
    event.depth = frame.rsp % page_size;
    self.next = event;
    const uint64_t value = Peephole(event).value(), registers = hash_of(frame);
    spin_watch.note(self.spin, self, value, registers);

    if (turns::wait_with_event(self) && Peephole(event).value() != value) {
        spin_watch.note(self.spin, self, Peephole(event).value(), registers);
    }
    if (event.changes() && !self.spin.is_spinning) turns::note_change(event.address);
    if (site == nullptr || threads_born == 1) return;
    if (plan.profile != nullptr) {
        constexpr uint16_t most_recorded = 4096;
        if (site->visits > most_recorded + 4 * threads_born) return;
        return plan.profile->add_event(self.recorded_role, event, site->sharing);
    }
    const bool is_idle = self.spin.repeats > (event.kind == Kind::read ? 0 : 1);
    if (site->sharing != Sharing::alone && !is_idle) reads_from.add(event, self.past);
}

// Another CPU could come between the load and the store of `inc [counter]`. To give one CPU that
// window, the value is read at the first event, and put back after the second.
void announce_update(Event event, Site* site) {
    uint64_t loaded = 0, present = 0;
    event.kind = Kind::read;
    announce(event, site);
    if (app_memory::read(&loaded, event.address, event.size) != Status::ok) return;
    event.kind = Kind::write;
    ++event.site;
    announce(event, site);
    if (current_task().has(Interruption::kill)) return;
    if (app_memory::read(&present, event.address, event.size) == Status::ok && present != loaded) {
        (void)app_memory::write(event.address, &loaded, event.size);
    }
}

uint64_t interleaving() {
    return reads_from.hash();
}

}  // namespace kernel::explore::events
