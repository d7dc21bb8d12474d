#include "kernel/memory/tlb.hpp"

#include "arch/x86/cpu.hpp"
#include "kernel/memory/shared_view.hpp"
#include "kernel/sync/spinlock.hpp"

namespace kernel::tlb {
namespace {

constexpr size_t most_pages_one_by_one = 8;

// Senders post their request and then read `root` and `idle`; a CPU changes those and then looks
// for requests, or loads its root afresh. All are seq_cst, so at least one sees the other.
struct alignas(64) Mailbox {
    Atomic<arch::PageTable*> root;  // Null stands for the shared view.
    Atomic<bool> idle;
    // The pending range is one word, so that serving needs no lock: its first page, and in the low
    // bits the number of pages. 0 is nothing.
    Atomic<uintptr_t> request;
    Atomic<uint64_t> asked;
    Atomic<uint64_t> served;
};
constexpr uintptr_t everything = page_size - 1;

WEFT_PER_CPU constinit arch::PerCpu<Mailbox> mailboxes;

const arch::PageTable& root_of(const Mailbox& mailbox) {
    const arch::PageTable* root = mailbox.root.load(Order::seq_cst);
    return root != nullptr ? *root : view::shared();
}

void invalidate(uintptr_t request) {
    if (request == everything) return arch::load_root(root_of(mailboxes.local()));
    for (size_t page = 0; page < request % page_size; ++page) {
        arch::invalidate_page(base::align_down(request, page_size) + page * page_size);
    }
}

bool may_skip(const Mailbox& mailbox, Reach reach) {
    return reach == Reach::busy_cpus && mailbox.idle.load(Order::seq_cst);
}

}  // namespace

void switch_to(arch::PageTable& root) {
    Mailbox& mailbox = mailboxes.local();
    if (&root_of(mailbox) == &root) return;
    // Senders count this CPU in before it loads the new root, and it touches nothing of the old
    // view in between. The thread that it ran there keeps that view alive until after the switch.
    mailbox.root.store(&root, Order::seq_cst);
    arch::load_root(root);
}

void enter_idle() {
    mailboxes.local().idle.store(true, Order::release);
}

void leave_idle() {
    mailboxes.local().idle.store(false, Order::seq_cst);
    serve();
}

void shoot_down(const arch::PageTable& root, VirtualRange range, Reach reach) {
    const size_t pages = range.size() / page_size;
    const uintptr_t request = pages <= most_pages_one_by_one ? range.begin | pages : everything;
    weft::full_fence();  // The changed entries, before the roots are read.
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        Mailbox& mailbox = mailboxes.of(cpu);
        if (&root_of(mailbox) != &root) continue;
        if (cpu == arch::this_cpu()) {
            invalidate(request);
            continue;
        }
        if (!mailbox.request.compare_and_set(0, request, Order::seq_cst)) {
            mailbox.request.store(everything, Order::seq_cst);
        }
        mailbox.asked.fetch_add(1, Order::seq_cst);
        if (!may_skip(mailbox, reach)) arch::send_ipi(cpu, arch::Ipi::tlb_shootdown);
    }
    for (CpuIndex cpu = 0; cpu < arch::cpu_count(); ++cpu) {
        const Mailbox& mailbox = mailboxes.of(cpu);
        if (cpu == arch::this_cpu()) continue;
        // This may count later senders' requests too. Those may have spared an idle CPU its IPI.
        const uint64_t ticket = mailbox.asked.load(Order::seq_cst);
        for (bool reminded = false; mailbox.served.load(Order::acquire) < ticket &&
                                    &root_of(mailbox) == &root && !may_skip(mailbox, reach);) {
            if (!reminded && mailbox.idle.load(Order::seq_cst)) {
                arch::send_ipi(cpu, arch::Ipi::tlb_shootdown);
                reminded = true;
            }
            spin_once();
        }
    }
}

void serve() {
    Mailbox& mailbox = mailboxes.local();
    const uint64_t asked = mailbox.asked.load(Order::seq_cst);
    if (asked == mailbox.served.load(Order::relaxed)) return;
    invalidate(mailbox.request.exchange(0, Order::seq_cst));
    mailbox.served.store(asked, Order::release);
}

}  // namespace kernel::tlb

void arch::hooks::on_tlb_shootdown() {
    kernel::tlb::serve();
}
