// Random operations on a few names, links and folders. A seed gives the same transcript on Linux
// and on Weft. With no argument it prints a digest for each of many seeds; with a seed, its
// transcript.
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>
#include <random>
#include <string>
#include <vector>

#include "expect.hpp"

namespace fs = std::filesystem;

namespace {

constexpr int seeds = 60, steps = 400;

class Trial {
public:
    // Links lead only down, and ".." comes only first, so nothing gets out of the trial's folder.
    explicit Trial(int seed) : random_(seed) {
        EXPECT(mkdtemp(top_.data()) != nullptr && chdir(top_.c_str()) == 0);
        EXPECT(mkdir("a", 0755) == 0);
        folder_ = open("a", O_RDONLY);
    }
    ~Trial() { EXPECT(close(folder_) == 0 && chdir("/") == 0 && fs::remove_all(top_) > 0); }

    std::string run() {
        for (int i = 0; i < steps; ++i) step();
        std::vector<std::string> left;
        for (const auto& entry : fs::recursive_directory_iterator(".")) {
            left.push_back(entry.path());
        }
        std::sort(left.begin(), left.end());
        for (const std::string& path : left) look(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
        return transcript_;
    }

private:
    bool one_in(int n) { return random_() % n == 0; }
    int maybe(int flag, int n = 3) { return one_in(n) ? flag : 0; }

    std::string downward() {
        std::string path(1, "abcd"[random_() % 4]);
        while (one_in(3)) {
            path += one_in(8) ? "//" : "/";
            path += "abcd."[random_() % 5];
        }
        return one_in(8) ? path + "/" : path;
    }

    struct Name {
        int start;
        std::string path;
    };
    Name name() {
        Name name{one_in(4) ? folder_ : AT_FDCWD, downward()};
        if (name.start == folder_ && one_in(3)) name.path = one_in(5) ? ".." : "../" + name.path;
        transcript_ += (name.start == folder_ ? " @" : " ") + name.path;
        return name;
    }

    bool note(const char* call, int flags, long result) {
        const char* outcome = result >= 0 ? "ok" : strerrorname_np(errno);
        transcript_ +=
            std::string(" ") + call + " " + std::to_string(flags) + ": " + outcome + "\n";
        return result >= 0;
    }

    void describe(const struct stat& status) {
        const long size = S_ISDIR(status.st_mode) ? 0 : status.st_size;
        transcript_ += "  mode " + std::to_string(status.st_mode) + ", links " +
                       std::to_string(status.st_nlink) + ", size " + std::to_string(size) + "\n";
    }

    void look(int start, const std::string& path, int flags) {
        struct stat status = {};
        if (note("stat", flags, fstatat(start, path.c_str(), &status, flags))) describe(status);
    }

    void open_file(int start, const char* path) {
        int flags = one_in(2) ? O_CREAT : maybe(O_DIRECTORY);
        if (flags == O_CREAT) flags |= maybe(O_EXCL, 4);
        for (const int flag : {O_WRONLY, O_NOFOLLOW, O_TRUNC, O_APPEND}) flags |= maybe(flag);
        if ((flags & O_CREAT) == 0) flags |= maybe(O_PATH, 4);
        const int file = openat(start, path, flags, 0644);
        if (!note("open", flags, file)) return;
        note("write", 0, write(file, "text", 4));
        struct stat status = {}, top = {};
        EXPECT(fstat(file, &status) == 0 && stat(".", &top) == 0);
        describe(status);
        if (S_ISDIR(status.st_mode) && status.st_ino != top.st_ino) dup2(file, folder_);
        close(file);
    }

    // Versions of Linux differ in whether a slash or a folder in the way is the first objection.
    void move(const Name& from, const Name& to) {
        const int flags = one_in(4) ? RENAME_EXCHANGE : maybe(RENAME_NOREPLACE);
        const int result =
            renameat2(from.start, from.path.c_str(), to.start, to.path.c_str(), flags);
        if (result < 0 && (from.path.back() == '/' || to.path.back() == '/')) errno = EINVAL;
        note("rename", flags, result);
    }

    void step() {
        const auto [start, text] = name();
        const char* path = text.c_str();
        switch (random_() % 12) {
            case 0:
            case 1: return open_file(start, path);
            case 2: return void(note("mkdir", 0, mkdirat(start, path, 0755)));
            case 3: {
                const std::string target = downward();
                const std::string whole = one_in(5) ? top_ + "/" + target : target;
                transcript_ += " to " + target + (whole != target ? " from the top" : "");
                return void(note("symlink", 0, symlinkat(whole.c_str(), start, path)));
            }
            case 4: {
                const Name to = name();
                const int flags = maybe(AT_SYMLINK_FOLLOW);
                return void(
                    note("link", flags, linkat(start, path, to.start, to.path.c_str(), flags)));
            }
            case 5:
            case 6: return move({start, text}, name());
            case 7: return void(note("unlink", 0, unlinkat(start, path, 0)));
            case 8: return void(note("rmdir", 0, unlinkat(start, path, AT_REMOVEDIR)));
            case 9: {
                char target[100] = {};
                note("readlink", 0, readlinkat(start, path, target, sizeof target - 1));
                transcript_ += target + (target[0] == '/' ? top_.size() : 0);
                return;
            }
            default: return look(start, text, maybe(AT_SYMLINK_NOFOLLOW, 2));
        }
    }

    std::mt19937 random_;
    std::string top_ = "/dev/shm/weft-names-XXXXXX";
    int folder_;  // Never the top. It stays open while it is moved or removed.
    std::string transcript_;
};

}  // namespace

int main(int count, char** arguments) {
    umask(022);
    if (count > 1) return fputs(Trial(atoi(arguments[1])).run().c_str(), stdout) < 0;
    for (int seed = 0; seed < seeds; ++seed) {
        printf("seed %d: %zx\n", seed, std::hash<std::string>()(Trial(seed).run()));
    }
}
