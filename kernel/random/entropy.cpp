#include "kernel/random/entropy.hpp"

#include "arch/x86/machine.hpp"
#include "kernel/diagnostics/explore.hpp"
#include "kernel/sync/spinlock.hpp"
#include "lib/base/random.hpp"

namespace kernel::entropy {
namespace {

constinit Spinlock<Rank::entropy> lock;
constinit base::Random generator;

}  // namespace

void init() {
    generator = base::Random(explore::enabled() ? ~*options.seed : arch::hardware_random());
}

void fill(std::span<std::byte> bytes) {
    const Guard guard(lock);
    if (!explore::enabled()) generator = base::Random(generator.next() ^ arch::hardware_random());
    for (std::byte& byte : bytes) byte = static_cast<std::byte>(generator.next());
}

}  // namespace kernel::entropy
