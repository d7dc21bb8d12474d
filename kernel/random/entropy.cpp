#include "kernel/random/entropy.hpp"

#include "arch/x86/machine.hpp"
#include "kernel/common/options.hpp"
#include "kernel/sync/spinlock.hpp"
#include "lib/base/random.hpp"

namespace kernel::entropy {
namespace {

constinit Spinlock<Rank::entropy> lock;
constinit base::Random generator;

}  // namespace

void init() {
    generator = base::Random(options.seed ? ~*options.seed : arch::hardware_random());
}

void fill(std::span<std::byte> bytes) {
    const Guard guard(lock);
    if (!options.seed) generator = base::Random(generator.next() ^ arch::hardware_random());
    for (std::byte& byte : bytes) byte = static_cast<std::byte>(generator.next());
}

}  // namespace kernel::entropy
