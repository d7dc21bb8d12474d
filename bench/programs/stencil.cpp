// Heat spreads over a square plate with cold edges: Jacobi steps under OpenMP, a thread to a CPU.
#include <cmath>
#include <numbers>
#include <vector>

#include "programs.hpp"

double bench::stencil() {
    constexpr int side = 384, steps = 60;
    // A product of sines keeps its shape, and each step multiplies it by the cosine of this angle.
    constexpr double angle = 20 * std::numbers::pi / (side - 1);
    std::vector<double> wave(side), plate(side * side), next(side * side);
    for (int i = 1; i < side - 1; ++i) wave[i] = std::sin(angle * i);
    for (int at = 0; at < side * side; ++at) plate[at] = wave[at / side] * wave[at % side];
    const double time = time_of([&] {
        for (int step = 0; step < steps; ++step) {
#pragma omp parallel for
            for (int row = 1; row < side - 1; ++row) {
                for (int at = row * side + 1; at < (row + 1) * side - 1; ++at) {
                    next[at] = 0.25 * (plate[at - 1] + plate[at + 1] + plate[at - side] +
                                       plate[at + side]);
                }
            }
            plate.swap(next);
        }
    });
    const double left = std::pow(std::cos(angle), steps);
    for (int at = 0; at < side * side; ++at) {
        expect(std::abs(plate[at] - left * wave[at / side] * wave[at % side]) < 1e-9,
               "temperature");
    }
    return time;
}
