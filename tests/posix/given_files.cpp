// Lists the folder `data`, and then changes the files in it that launcher/test_folders.py has made.
// On Weft their pages begin as the boot module's.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "tests/posix/expect.hpp"

namespace {

namespace fs = std::filesystem;

constexpr size_t page = 4096, size = 3 * page + 100;  // Of `pages/N`, which are full of 'x'.

void list() {
    for (const fs::path& path : std::set<fs::path>(fs::recursive_directory_iterator("data"), {})) {
        struct stat status;
        EXPECT(lstat(path.c_str(), &status) == 0);
        std::stringstream contents;
        if (S_ISREG(status.st_mode)) contents << std::ifstream(path).rdbuf();
        if (S_ISLNK(status.st_mode)) contents << fs::read_symlink(path) << fs::exists(path);
        printf("%s %o %ld.%09ld %zx\n", path.c_str(), status.st_mode, status.st_mtim.tv_sec,
               status.st_mtim.tv_nsec, std::hash<std::string>{}(contents.str()));
    }
}

char byte_at(int file, off_t offset) {
    char byte = '?';
    EXPECT(pread(file, &byte, 1, offset) == 1);
    return byte;
}

char* map(int file, int protection, int sharing) {
    void* bytes = mmap(nullptr, size, protection, sharing, file, 0);
    EXPECT(bytes != MAP_FAILED);
    return static_cast<char*>(bytes);
}

void private_mapping() {
    const int file = open("data/pages/0", O_RDWR);
    char* bytes = map(file, PROT_READ | PROT_WRITE, MAP_PRIVATE);
    EXPECT(bytes[page] == 'x' && bytes[size - 1] == 'x' && bytes[size] == 0 &&
           bytes[4 * page - 1] == 0);
    bytes[0] = bytes[page] = 'p';
    EXPECT(byte_at(file, 0) == 'x' && byte_at(file, page) == 'x' && munmap(bytes, size) == 0);
    const volatile char* watched = map(file, PROT_READ, MAP_PRIVATE);
    EXPECT(watched[page] == 'x' && pwrite(file, "w", 1, page) == 1 && watched[page] == 'w');
}

void shared_mapping() {
    const int file = open("data/pages/1", O_RDWR);
    const volatile char* watched = map(file, PROT_READ, MAP_SHARED);
    EXPECT(watched[5] == 'x' && pwrite(file, "w", 1, 5) == 1 && watched[5] == 'w');
    map(file, PROT_READ | PROT_WRITE, MAP_SHARED)[page] = 's';
    EXPECT(watched[page] == 's' && byte_at(file, page) == 's' && byte_at(file, page + 1) == 'x');
}

void shrinking_and_growing() {
    const int file = open("data/pages/2", O_RDWR);
    EXPECT(ftruncate(file, page + 7) == 0 && ftruncate(file, 5 * page) == 0);
    EXPECT(byte_at(file, page + 6) == 'x' && byte_at(file, page + 7) == 0);
    EXPECT(byte_at(file, 2 * page) == 0 && byte_at(file, 4 * page) == 0);
}

void appending_and_removing() {
    const int file = open("data/pages/3", O_RDWR | O_APPEND);
    const char* bytes = map(file, PROT_READ, MAP_PRIVATE);
    EXPECT(bytes[0] == 'x' && write(file, "a", 1) == 1);
    EXPECT(byte_at(file, size - 1) == 'x' && byte_at(file, size) == 'a');
    EXPECT(unlink("data/pages/3") == 0 && close(file) == 0 && bytes[0] == 'x' &&
           bytes[page] == 'x');
}

}  // namespace

int main() {
    list();
    return run_cases({CASE(private_mapping), CASE(shared_mapping), CASE(shrinking_and_growing),
                      CASE(appending_and_removing)});
}
