#include "arch/x86/feature_names.hpp"

#include "arch/x86/machine.hpp"
#include "arch/x86/processor.hpp"
#include "lib/base/format.hpp"

namespace arch {
namespace {

// Intel SDM vol. 2A, CPUID. `needs` is the XSAVE state that must be switched on.
struct Feature {
    int bit;
    const char* name;
    uint32_t needs = 0;
};

using xsave::avx, xsave::avx512;

constexpr Feature first_edx[] = {{0, "fpu"},      {4, "tsc"},  {8, "cx8"},   {15, "cmov"},
                                 {19, "clflush"}, {23, "mmx"}, {24, "fxsr"}, {25, "sse"},
                                 {26, "sse2"},    {28, "ht"}};
constexpr Feature extended_edx[] = {{11, "syscall"}, {20, "nx"}, {27, "rdtscp"}, {29, "lm"}};
constexpr Feature first_ecx[] = {
    {0, "pni"},     {1, "pclmulqdq"}, {9, "ssse3"},      {12, "fma", avx}, {13, "cx16"},
    {19, "sse4_1"}, {20, "sse4_2"},   {22, "movbe"},     {23, "popcnt"},   {25, "aes"},
    {27, "xsave"},  {28, "avx", avx}, {29, "f16c", avx}, {30, "rdrand"},   {31, "hypervisor"}};
constexpr Feature extended_ecx[] = {{0, "lahf_lm"}, {5, "abm"}, {6, "sse4a"}};
constexpr Feature seventh_ebx[] = {{3, "bmi1"},
                                   {5, "avx2", avx},
                                   {8, "bmi2"},
                                   {9, "erms"},
                                   {16, "avx512f", avx512},
                                   {17, "avx512dq", avx512},
                                   {18, "rdseed"},
                                   {19, "adx"},
                                   {28, "avx512cd", avx512},
                                   {29, "sha_ni"},
                                   {30, "avx512bw", avx512},
                                   {31, "avx512vl", avx512}};

}  // namespace

std::string_view name_features(const Cpuid& cpuid, std::span<char> buffer) {
    const uint32_t state =
        (choices.avx512 == Use::used ? processor.all_vectors : processor.without_avx512).components;
    size_t length = 0;
    const auto name = [&](uint32_t word, std::span<const Feature> features) {
        for (const Feature& feature : features) {
            if (!bit(word, feature.bit) || (state & feature.needs) != feature.needs) continue;
            length += base::format(buffer.subspan(length), " {}", feature.name).size();
        }
    };
    const Cpuid::Leaf first = cpuid(1), extended = cpuid(Cpuid::extended + 1);
    name(first.edx, first_edx);
    name(extended.edx, extended_edx);
    name(first.ecx, first_ecx);
    name(extended.ecx, extended_ecx);
    name(cpuid(7).ebx, seventh_ebx);
    return {buffer.data(), length};
}

}  // namespace arch
