"""Weft installed, packaged, and used from another CMake project."""

import os
import shutil
import unittest
from unittest import mock

from support import BUILD, ROOT, Case

PROJECT = """
cmake_minimum_required(VERSION 3.20)
project(User C CXX)
enable_testing()
{find}
find_package(Threads REQUIRED)
add_library(base STATIC base.c)
target_link_libraries(base PRIVATE m)
add_library(helper STATIC helper.c)
target_link_libraries(helper PRIVATE base)
add_executable(app app.cpp)
target_link_libraries(app PRIVATE helper Threads::Threads)
weft_add_image(app_image TARGET app ARGS "a b")
weft_add_test(right IMAGE app_image CHECK right.check SMP 2)
weft_add_test(wrong IMAGE app_image CHECK right.check ARGS other)
set_tests_properties(wrong PROPERTIES PASS_REGULAR_EXPRESSION "does not match")
add_library(native OBJECT native.cpp)
target_include_directories(native PRIVATE "{root}")
weft_add_image(native_image TARGET native NATIVE ARGS 7 6 --lock mutex)
weft_add_test(native IMAGE native_image CHECK native.check)
add_library(mixed OBJECT mixed.cpp)
target_link_libraries(mixed PRIVATE Weft::headers)
weft_add_image(mixed_image TARGET mixed)
weft_add_test(mixed IMAGE mixed_image)
"""
FOREIGN_COMPILER = ["-DCMAKE_CXX_COMPILER=g++", "-DCMAKE_CXX_FLAGS=-Wall -Werror"]
SOURCES = {
    "base.c": "#include <math.h>\nint base(double x) { return cbrt(x); }\n",
    "helper.c": "int base(double);\nint helper(void) { return base(27); }\n",
    "app.cpp": '#include <cstdio>\n#include <thread>\nextern "C" int helper();\n'
    'int main(int, char** v) { std::thread([v] { printf("%s: %d\\n", v[1], helper()); }).join(); }\n',
    "native.cpp": (ROOT / "apps/lock_counter/main.cpp").read_text(),
    "native.check": "CHECK: shared: 42\n",
    "mixed.cpp": "#include <weft/weft.hpp>\n"
    "int main() { WEFT_EXPECT(weft::pin_to_cpu(3)); return weft::current_cpu() - 3; }\n",
    "right.check": "CHECK: a b: 3\n",
}


@mock.patch.dict(os.environ)
class Install(Case):
    def use_from_cmake(self, find, *configure):
        for name, text in {**SOURCES, "CMakeLists.txt": PROJECT.format(find=find, root=ROOT)}.items():
            self.write(f"user/{name}", text)
        self.call("cmake", "-S", "user", "-B", "user/build", "-G", "Ninja", *FOREIGN_COMPILER, *configure)
        self.call("cmake", "--build", "user/build")
        self.assertTrue((self.folder / "user/build/app_image.iso").exists())
        self.assertIn(
            "0 tests failed out of 4",
            self.call("ctest", "--test-dir", "user/build", "--output-on-failure").out,
        )

    def test_a_moved_read_only_prefix(self):
        os.environ.pop("WEFT_SDK", None)
        self.call("cmake", "--install", BUILD.parent, "--prefix", self.folder / "first")
        prefix = (self.folder / "first").rename(self.folder / "my prefix")
        self.assertEqual([path for path in prefix.rglob("*") if path.is_symlink()], [])
        tools = prefix / "lib/weft/tools"
        self.assertEqual(len(list(tools.rglob("*.pyc"))), len(list(tools.rglob("*.py"))))
        self.call("chmod", "-R", "a-w", prefix)
        self.assertEqual(
            self.call(prefix / "bin/weft", "--version").out, "weft " + (ROOT / "VERSION").read_text()
        )
        self.assertIn("All tests passed!", self.call(prefix / "bin/weft", "run", "--timeout", 240).out)
        self.write("my_lock.hpp", "#include <mutex>\nstruct Mine : std::mutex {};\n")
        briefly = ["--timeout", 240, "--", "--lock", "Mine", "--threads", 2, "--ms", 10]
        self.call(prefix / "bin/weft", "locks", "my_lock.hpp", *briefly)
        self.assertIn("Mine,2,0,", (self.folder / "locks.csv").read_text())
        self.use_from_cmake("find_package(Weft 0.1 REQUIRED)", f"-DCMAKE_PREFIX_PATH={prefix}")

    def test_the_debian_package(self):
        os.environ.pop("WEFT_SDK", None)
        self.call("cpack", "--config", BUILD.parent / "CPackConfig.cmake", "-B", self.folder)
        package = next(self.folder.glob("weft_*_amd64.deb"))
        self.assertIn("qemu-system-x86", self.call("dpkg-deb", "--field", package, "Depends").out)
        self.call("dpkg-deb", "--extract", package, "root")
        self.write("seven.c", "int main(void) { return 7; }")
        self.call("root/usr/bin/weft", "run", "seven.c", "--timeout", 240, status=7)

    def test_fetch_content(self):
        """It builds Weft once more, from a repository made of the working tree."""
        os.environ.pop("WEFT_SDK", None)
        shutil.copytree(ROOT, self.folder / "origin", ignore=shutil.ignore_patterns("build*", ".git"))
        git = ["git", "-C", "origin", "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for words in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "test"]):
            self.call(*git, *words)
        self.use_from_cmake(
            "include(FetchContent)\n"
            f'FetchContent_Declare(Weft GIT_REPOSITORY "{(self.folder / "origin").as_uri()}" '
            "GIT_TAG main)\nFetchContent_MakeAvailable(Weft)"
        )


unittest.main()
