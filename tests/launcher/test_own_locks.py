"""`weft locks HEADER`: a user's locks in the lab."""

import csv
import sys
import unittest

from support import PATIENCE, ROOT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import header_classes  # noqa: E402

GOOD = """
#include <atomic>
#include <cstdio>
#include <mutex>
#include <thread>
#include <setting.h>
namespace mine {
struct Node { std::atomic<Node*> next; };
class alignas(64) Spin final {
    std::atomic<bool> held{STARTS_HELD};
public:
    void lock() { while (held.exchange(true)) std::this_thread::yield(); }
    void unlock() { held = IS_FREE; }
};
struct Guard { explicit Guard(Spin& spin); void lock(); void unlock(); };
struct mutex : std::mutex { mutex() { std::puts("no, row"); std::fflush(stdout); } };
using Again = Spin;
}
template <class T = int> struct Waiting {
    explicit Waiting(T starts_held = 0) : word(starts_held) {}
    void lock() { while (word.exchange(1)) word.wait(1); }
    void unlock() { word = 0; word.notify_one(); }
    std::atomic<T> word;
};
struct Queued { void lock(mine::Node&); void unlock(mine::Node&); };
int main() {}
"""
BAD = """
#include <atomic>
namespace mine { struct Spin { void lock() {} void unlock() {} }; }
struct Never { std::atomic<int> held; void lock() { while (held.exchange(1)); } void unlock() {} };
struct Crashing { int* volatile nothing = nullptr; void lock() { *nothing = 1; } void unlock() {} };
struct mutex : Crashing {};
"""


class OwnLocks(Case):
    def test_each_gets_its_verdict(self):
        self.write("good.hpp", GOOD)
        self.write("<b>, bad.hpp", BAD)
        self.write("include/setting.h", "#define IS_FREE false\n")
        expected = {
            "Spin": "ok",
            "mine::mutex": "ok",
            "Waiting": "ok",
            "mine::Spin": "BROKEN",
            "Never": "STUCK",
            "_b___bad.hpp:mutex": "BROKEN",
            "mutex": "ok",
        }
        result = self.weft(
            *("locks", "good.hpp", "<b>, bad.hpp", "-Iinclude", "-DSTARTS_HELD=false", "-std=c++17"),
            *("--timeout", PATIENCE, "--", "--ms", 10, "--threads", 3),
            *(word for name in expected for word in ("--lock", name)),
            status=1,
        )
        rows = csv.DictReader((self.folder / "locks.csv").read_text().splitlines())
        self.assertEqual({row["lock"]: row["verdict"].replace("collapsed", "ok") for row in rows}, expected)
        self.assertIn(">mine::Spin<", (self.folder / "locks.html").read_text())
        self.assertInOrder(result.err, "Queued of good.hpp is left out", "at Crashing::lock", "Never: STUCK")
        self.assertNotIn("Guard", result.err)

    def test_refusals(self):
        self.write("none.hpp", "class Private { void lock(); void unlock(); };\n")
        self.write("wrong.hpp", '#include "missing.h"\n')
        for words, message in [
            (["none.hpp"], "none.hpp has no lock: .*public lock"),
            (["wrong.hpp"], "cannot compile wrong.hpp"),
            (["missing.hpp"], "missing.hpp: no such file"),
            (["mutex"], "not a C.. header"),
            (["-DX"], "no header is named"),
        ]:
            self.assertRegex(self.weft("locks", *words, status=125).err, message)

    def test_finding_classes(self):
        found = header_classes.find(
            r"""# 1 "a.hpp"
# 1 "other.hpp" 1
struct Other {};
# 2 "a.hpp" 2
const char* text = "struct Quoted {", *raw = R"x(" } )x", brace = '{'; int n = 1'000;
enum class Kind : int { a }; struct Forward;
namespace a::inline b { namespace { struct [[nodiscard]] __attribute__((aligned(8))) A : B<int> {}; } }
extern "C++" { template <class T, int n = sizeof(T)> class C { struct Inner {}; }; }
template <> class C<int> {};
struct Forward* function(struct Forward* f = {}) { struct Local {}; }
typedef struct { int x; } D; using E = C<long>; using namespace std; template <class T> using F = C<T>;
"""
        )
        self.assertEqual(
            [("::".join(each.path), each.is_template) for each in found],
            [("a::b::A", False), ("C", True), ("D", False), ("E", False)],
        )


unittest.main()
