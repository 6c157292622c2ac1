// Preloaded into a program, this counts the calls that change or sync a folder. From call number
// FULL_AT on, those that need room find the disk full. At number KILLED_AT the program is killed,
// and at STOPPED_AT it is stopped. With SHOW_CALLS, each call is reported.
#include <dlfcn.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace {

std::atomic<int> calls = 0;

int setting(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? 0 : std::atoi(text);
}

template <class... Arguments>
int pass_on(const char* name, const char* path, bool needs_room, Arguments... arguments) {
  const int call = ++calls;
  if (setting("SHOW_CALLS") != 0) std::fprintf(stderr, "[%s] %s\n", name, path);
  if (call == setting("KILLED_AT")) std::raise(SIGKILL);
  if (call == setting("STOPPED_AT")) std::raise(SIGSTOP);
  if (needs_room && setting("FULL_AT") > 0 && call >= setting("FULL_AT")) {
    errno = ENOSPC;
    return -1;
  }
  return reinterpret_cast<int (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
}

}  // namespace

extern "C" {

int rename(const char* from, const char* to) { return pass_on("rename", to, true, from, to); }
int mkdir(const char* path, mode_t mode) { return pass_on("mkdir", path, true, path, mode); }
int remove(const char* path) { return pass_on("remove", path, false, path); }

int unlinkat(int folder, const char* path, int flags) {
  return pass_on("unlinkat", path, false, folder, path, flags);
}

int fsync(int file) {
  std::array<char, 4096> path = {};
  const std::string link = "/proc/self/fd/" + std::to_string(file);
  if (readlink(link.c_str(), path.data(), path.size() - 1) < 0) return -1;
  return pass_on("fsync", path.data(), true, file);
}

// As NFS does between machines, this shares no lock on a folder.
int flock(int file, int how) {
  struct stat status {};
  if (fstat(file, &status) == 0 && S_ISDIR(status.st_mode)) return 0;
  return reinterpret_cast<int (*)(int, int)>(dlsym(RTLD_NEXT, "flock"))(file, how);
}
}
