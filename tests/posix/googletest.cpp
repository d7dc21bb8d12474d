// GoogleTest, with death tests in both styles: by fork, and by starting the program again.
#include <gtest/gtest.h>

#include <future>

TEST(Threads, ReturnValues) {
    EXPECT_EQ(std::async(std::launch::async, [] { return 42; }).get(), 42);
}

TEST(DeathTest, ByFork) {
    EXPECT_DEATH((fputs("last words", stderr), abort()), "last words");
}

TEST(DeathTest, ByExec) {
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    EXPECT_EXIT(_exit(3), testing::ExitedWithCode(3), "");
}

int main(int argc, char** argv) {
    GTEST_FLAG_SET(print_time, false);
    testing::InitGoogleTest(&argc, argv);
    return RUN_ALL_TESTS();
}
