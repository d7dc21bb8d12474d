#include "pace.hpp"

namespace sweeps::pace {
namespace {

bool in_real_time = false;
Duration slice_length;
constexpr int64_t sample_blocks = 1000;
Duration sample_time;
int64_t blocks_a_step = 1;
Atomic<int> slices_passed;

// The emulator counts these instructions but has nothing to do for them, so they pass virtual time
// far quicker than the real one.
void idle_through(int64_t blocks) {
    while (blocks-- > 0) asm volatile(".rept 400; nop; .endr");
}

void visit_every_cpu() {
    for (int cpu = 0; cpu < cpu_count(); ++cpu) WEFT_EXPECT(pin_to_cpu(cpu));
    WEFT_EXPECT(pin_to_cpu(any_cpu));
}

}  // namespace

void init(bool real_time) {
    in_real_time = real_time;
    slice_length = uses_feedback_scheduler() ? tick * 4 : tick;
    const Instant start = now();
    idle_through(sample_blocks);
    sample_time = now() - start;
}

bool is_real_time() {
    return in_real_time;
}

Duration slice() {
    return slice_length;
}

void set_lap(Duration lap) {
    blocks_a_step = lap * sample_blocks / cpu_count() / sample_time;
}

void step() {
    idle_through(blocks_a_step);
    cpu_relax();
}

double slices() {
    if (in_real_time) return slices_passed.load(Order::relaxed);
    return static_cast<double>(now().ns) / static_cast<double>((slice_length + moment()).ns);
}

void let_pass(int slices) {
    if (!in_real_time) return sleep_for(slice_length * slices);
    while (slices-- > 0) {
        sleep_for(slice_length);
        visit_every_cpu();
        slices_passed.fetch_add(1, Order::relaxed);
    }
}

}  // namespace sweeps::pace
