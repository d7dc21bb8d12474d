// SQLite: four threads, each with its own connection to one file in write-ahead mode.
#include <sqlite3.h>

#include <filesystem>
#include <string>
#include <thread>
#include <vector>

#include "expect.hpp"

namespace {

void execute(const std::string& path, const std::string& statements) {
    sqlite3* database = nullptr;
    EXPECT(sqlite3_open(path.c_str(), &database) == SQLITE_OK);
    sqlite3_busy_handler(
        database, [](void*, int) { return usleep(500) + 1; }, nullptr);
    const auto print = [](void*, int, char** values, char**) {
        return puts(values[0]) < 0 ? 1 : 0;
    };
    EXPECT(sqlite3_exec(database, statements.c_str(), print, nullptr, nullptr) == SQLITE_OK);
    EXPECT(sqlite3_close(database) == SQLITE_OK);
}

}  // namespace

int main() {
    char folder[] = "/tmp/weft-test-XXXXXX";
    EXPECT(mkdtemp(folder) != nullptr);
    const std::string path = std::string(folder) + "/test.db";
    execute(path, "pragma journal_mode = wal; create table t(n)");
    std::vector<std::thread> threads(4);
    for (int i = 0; i < 4; ++i) {
        std::string inserts;
        for (int n = 0; n < 50; ++n) {
            inserts += "insert into t values(" + std::to_string(100 * i + n) + ");";
        }
        threads[i] = std::thread(execute, path, inserts);
    }
    for (std::thread& thread : threads) thread.join();
    execute(path, "select count(*) || ' rows, sum ' || sum(n) from t; pragma integrity_check");
    std::filesystem::remove_all(folder);
}
