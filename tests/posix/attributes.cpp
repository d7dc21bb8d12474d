// Symbolic links, and what files have besides contents. names.cpp tries the calls on names at
// random.
#include <fcntl.h>
#include <grp.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/time.h>
#include <utime.h>

#include <climits>
#include <filesystem>
#include <fstream>
#include <string>

#include "expect.hpp"

namespace fs = std::filesystem;

namespace {

struct stat status_at(const char* path) {
    struct stat status = {};
    EXPECT(lstat(path, &status) == 0);
    return status;
}

struct stat status_at(int file) {
    struct stat status = {};
    EXPECT(fstat(file, &status) == 0);
    return status;
}

bool operator==(timespec a, timespec b) {
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

// Each link stands in the middle of the next one's text, so that all 40 are unfinished at once.
void forty_links() {
    EXPECT(mkdir("nested0", 0755) == 0);
    for (int i = 1; i <= 41; ++i) {
        fs::create_symlink("nested" + std::to_string(i - 1) + "/.", "nested" + std::to_string(i));
    }
    EXPECT(creat("nested40/file", 0644) >= 0 && access("nested0/file", F_OK) == 0);
    EXPECT_ERROR(ELOOP, access("nested41/file", F_OK));
    EXPECT_ERROR(ELOOP, access("nested20/../nested21/file", F_OK));
}

void texts_of_links() {
    const std::string longest(PATH_MAX - 1, '/');
    char text[PATH_MAX] = "....";
    EXPECT(symlink(longest.c_str(), "long") == 0 && fs::equivalent("long/tmp", "/tmp"));
    EXPECT(readlink("long", text, 2) == 2 && strcmp(text, "//..") == 0);
    EXPECT(readlink("long", text, sizeof text) == PATH_MAX - 1);
    EXPECT_ERROR(ENAMETOOLONG, symlink((longest + "/").c_str(), "longer"));
    EXPECT_ERROR(ENOENT, symlink("", "empty"));
    EXPECT_ERROR(EINVAL, readlink("long", text, 0));

    fs::create_directories("up/down");
    EXPECT(symlink("up/down", "shortcut") == 0 && symlink("../../shortcut", "up/down/back") == 0);
    EXPECT(fs::canonical("shortcut/back/..") == fs::current_path() / "up");
}

void path_descriptors() {
    EXPECT(symlink("nowhere", "dangling") == 0);
    const int link = open("dangling", O_PATH | O_NOFOLLOW), here = open(".", O_PATH);
    char text[8] = {};
    EXPECT(S_ISLNK(status_at(link).st_mode) && (fcntl(link, F_GETFL) & O_PATH) != 0);
    EXPECT(readlinkat(link, "", text, 7) == 7 && strcmp(text, "nowhere") == 0);
    EXPECT_ERROR(EBADF, read(link, text, 1));
    EXPECT_ERROR(EBADF, fchmod(here, 0700));
    EXPECT(chdir("/") == 0 && mkdirat(here, "made", 0755) == 0 && fchdir(here) == 0);
    EXPECT(rmdir("made") == 0);
}

void naming_a_temporary_file() {
    for (const int exclusive : {O_EXCL, 0}) {
        const int file = open(".", O_TMPFILE | O_WRONLY | exclusive, 0600);
        const std::string own = "/proc/self/fd/" + std::to_string(file);
        EXPECT(write(file, "kept", 4) == 4 && status_at(file).st_nlink == 0);
        const int result = linkat(AT_FDCWD, own.c_str(), AT_FDCWD, "named", AT_SYMLINK_FOLLOW);
        EXPECT(exclusive != 0 ? errno == ENOENT : result == 0 && fs::file_size("named") == 4);
    }
}

void setting_times() {
    const int file = creat("dated", 0644);
    const timespec both[] = {{-2, 5}, {2'000'000'000, 999'999'999}};
    EXPECT(futimens(file, both) == 0 && symlink("dated", "to-dated") == 0);
    const struct stat first = status_at(file);
    EXPECT(first.st_atim == both[0] && first.st_mtim == both[1]);
    EXPECT(std::abs(first.st_ctime - time(nullptr)) < 100);

    const timespec second_only[] = {{0, UTIME_OMIT}, {7, 8}}, wrong[] = {{0, -1}, {0, 0}};
    EXPECT(utimensat(AT_FDCWD, "to-dated", second_only, AT_SYMLINK_NOFOLLOW) == 0);
    EXPECT(status_at("to-dated").st_mtime == 7 && status_at(file).st_mtim == both[1]);
    EXPECT(utimensat(AT_FDCWD, "to-dated", second_only, 0) == 0);
    EXPECT(status_at(file).st_atim == both[0] && status_at(file).st_mtim == second_only[1]);
    EXPECT_ERROR(EINVAL, futimens(file, wrong));
    EXPECT_ERROR(ENOENT, utimensat(AT_FDCWD, "missing", nullptr, 0));

    const timeval coarse[] = {{1, 2}, {3, 4}};
    EXPECT(syscall(SYS_utimes, "dated", coarse) == 0 && status_at(file).st_mtim.tv_nsec == 4000);
    const utimbuf oldest{5, 6};
    EXPECT(syscall(SYS_utime, "dated", &oldest) == 0 && status_at(file).st_atime == 5);
    EXPECT(syscall(SYS_utime, "dated", nullptr) == 0 && status_at(file).st_atime >= first.st_ctime);
}

void changes_move_times() {
    const timespec old[] = {{1, 0}, {1, 0}};
    const int file = creat("changed", 0644);
    EXPECT(futimens(file, old) == 0 && fchmod(file, 0600) == 0 && status_at(file).st_mtime == 1);
    EXPECT(write(file, "x", 1) == 1 && status_at(file).st_mtime > 1 &&
           status_at(file).st_atime == 1);
    EXPECT(futimens(file, old) == 0 && utimensat(AT_FDCWD, ".", old, 0) == 0);
    EXPECT(rename("changed", "renamed") == 0);
    EXPECT(status_at(".").st_mtime > 1 && status_at(file).st_mtime == 1);
}

void extended_status() {
    std::ofstream("five") << "12345";
    EXPECT(link("five", "also-five") == 0);
    struct statx got = {};
    EXPECT(syscall(SYS_statx, AT_FDCWD, "five", 0, STATX_BASIC_STATS, &got) == 0);
    const struct stat plain = status_at("five");
    EXPECT((got.stx_mask & STATX_BASIC_STATS) == STATX_BASIC_STATS && got.stx_size == 5);
    EXPECT(got.stx_nlink == 2 && got.stx_ino == plain.st_ino && got.stx_mode == plain.st_mode);
    EXPECT(makedev(got.stx_dev_major, got.stx_dev_minor) == plain.st_dev);
    EXPECT(timespec{got.stx_mtime.tv_sec, got.stx_mtime.tv_nsec} == plain.st_mtim);
    // Rust asks like this whether the call exists.
    EXPECT_ERROR(EFAULT, syscall(SYS_statx, 0, nullptr, 0, STATX_ALL, nullptr));

    const int null = open("/dev/null", O_RDONLY);
    EXPECT(syscall(SYS_statx, null, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &got) == 0);
    EXPECT(got.stx_rdev_major == 1 && got.stx_rdev_minor == 3);
    EXPECT(got.stx_ino == status_at("/dev/null").st_ino);
    int one[2], other[2];
    EXPECT(pipe(one) == 0 && pipe(other) == 0);
    EXPECT(status_at(one[0]).st_ino == status_at(one[1]).st_ino);
    EXPECT(status_at(one[0]).st_ino != status_at(other[0]).st_ino);
}

void file_systems() {
    struct statvfs by_name = {}, by_file = {};
    EXPECT(statvfs(".", &by_name) == 0 && fstatvfs(open(".", O_RDONLY), &by_file) == 0);
    EXPECT(by_name.f_blocks == by_file.f_blocks && by_name.f_namemax == 255);
    EXPECT(by_name.f_bavail > 0 && by_name.f_bavail < by_name.f_blocks);
    EXPECT(statvfs("/proc/self", &by_name) == 0 && by_name.f_blocks == 0);
    struct statfs sys = {};
    EXPECT(statfs("/sys/devices", &sys) == 0 && sys.f_type == SYSFS_MAGIC);
    EXPECT_ERROR(ENOENT, statvfs("missing", &by_name));
    EXPECT_ERROR(EXDEV, link("/proc/uptime", "uptime"));
}

void owners() {
    uid_t real = 1, effective = 2, saved = 3;
    EXPECT(getresuid(&real, &effective, &saved) == 0 && real == getuid() && saved == effective);
    EXPECT(setresuid(-1, real, -1) == 0 && getgroups(0, nullptr) >= 0);
    if (real != 0) return;
    const int file = creat("owned", 0755);
    EXPECT(fchmod(file, 06755) == 0 && symlink("owned", "to-owned") == 0);
    EXPECT(chown("to-owned", 12, 34) == 0 && fchown(file, -1, 56) == 0);
    EXPECT(lchown("to-owned", 78, -1) == 0 && status_at("to-owned").st_uid == 78);
    const struct stat status = status_at(file);
    EXPECT(status.st_uid == 12 && status.st_gid == 56 && status.st_mode == (S_IFREG | 0755));
}

}  // namespace

int main() {
    char folder[] = "/dev/shm/weft-test-XXXXXX";
    EXPECT(mkdtemp(folder) != nullptr && chdir(folder) == 0);
    run_cases({CASE(forty_links), CASE(texts_of_links), CASE(path_descriptors),
               CASE(naming_a_temporary_file), CASE(setting_times), CASE(changes_move_times),
               CASE(extended_status), CASE(file_systems), CASE(owners)});
    fs::remove_all(folder);
}
