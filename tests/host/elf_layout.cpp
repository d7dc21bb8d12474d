// The checks that stand between an executable's headers and the loader.
#include "lib/base/elf_layout.hpp"

#include <gtest/gtest.h>

#include <array>

#include "lib/base/random.hpp"

namespace {

constexpr uint64_t file_size = 0x3100;
constexpr Elf64_Ehdr header{.e_phoff = 0x40};
constexpr std::array<Elf64_Phdr, 4> sound = {{
    {PT_INTERP, PF_R, 0x200, 0x400200, 0, 28, 28, 1},
    {PT_LOAD, PF_R | PF_X, 0, 0x400000, 0, 0x2345, 0x2345, 0x1000},
    {PT_LOAD, PF_R | PF_W, 0x2f00, 0x403f00, 0, 0x200, 0x5000, 0x1000},
    {PT_GNU_STACK, PF_R | PF_W, 0, 0, 0, 0, 0, 16},
}};

TEST(ElfLayout, DescribesASoundFile) {
    const std::optional layout = base::survey(header, sound, file_size);
    ASSERT_TRUE(layout);
    EXPECT_TRUE(layout->extent.begin == 0x400000 && layout->extent.end == 0x409000);
    EXPECT_EQ(layout->program_headers, 0x400040U);
    EXPECT_TRUE(layout->interpreter == sound.data() && !layout->wants_executable_stack);
    EXPECT_FALSE(base::survey(header, sound, file_size - 1));
    EXPECT_FALSE(base::survey(header, std::span(sound).first(1), file_size));
}

TEST(ElfLayout, AcceptsOnlyWhatStaysWithinTheFileAndTheExtent) {
    using Wide = unsigned __int128;
    base::Random dice(3);
    int accepted = 0;
    for (int round = 0; round < 20'000; ++round) {
        std::array segments = sound;
        Elf64_Phdr& victim = segments[dice.below(3)];
        for (uint64_t* field :
             {&victim.p_offset, &victim.p_vaddr, &victim.p_filesz, &victim.p_memsz}) {
            const uint64_t change = (dice.next() >> dice.below(64)) << (dice.below(2) * 12);
            if (dice.below(3) == 0) *field += dice.below(2) == 0 ? change : -change;
        }
        const std::optional layout = base::survey(header, segments, file_size);
        if (!layout) continue;
        ++accepted;
        ASSERT_LE(layout->extent.end, uint64_t{1} << 47);
        ASSERT_TRUE(victim.p_filesz == 0 || Wide{victim.p_offset} + victim.p_filesz <= file_size);
        if (victim.p_type != PT_LOAD || victim.p_memsz == 0) continue;
        ASSERT_LE(victim.p_filesz, victim.p_memsz);
        ASSERT_EQ(victim.p_vaddr % base::page_size, victim.p_offset % base::page_size);
        ASSERT_GE(victim.p_vaddr, layout->extent.begin);
        ASSERT_TRUE(Wide{victim.p_vaddr} + victim.p_memsz <= layout->extent.end);
    }
    EXPECT_TRUE(accepted > 2000 && accepted < 18'000) << accepted;
}

}  // namespace
