#include "frontend/run/process/own_children.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <sstream>

namespace furrow::run {
namespace {

/// For a kernel without CONFIG_PROC_CHILDREN.
std::vector<pid_t> search_for_children() {
  std::vector<pid_t> children;
  std::error_code error;
  for (std::filesystem::directory_iterator each("/proc", error), end; each != end;
       each.increment(error)) {
    const auto id = static_cast<pid_t>(std::strtol(each->path().filename().c_str(), nullptr, 10));
    if (id <= 0) continue;
    std::string line;
    std::getline(std::ifstream(each->path() / "stat"), line, '\0');
    // The name may hold anything. After it come the state and the parent.
    std::istringstream fields(line.substr(line.rfind(')') + 1));
    char state = 0;
    pid_t parent = 0;
    if (fields >> state >> parent && parent == ::getpid()) children.push_back(id);
  }
  return children;
}

}  // namespace

std::vector<pid_t> own_children() {
  std::ifstream list(fmt::format("/proc/self/task/{}/children", ::getpid()));
  if (!list) return search_for_children();
  return {std::istream_iterator<pid_t>(list), std::istream_iterator<pid_t>()};
}

// A child's numbers are not given to another until it has been reaped, and no process can join a
// session, or a group in another session.
void kill_children_of_other_sessions(const std::set<pid_t>& spared) {
  for (const pid_t child : own_children()) {
    if (spared.contains(child) || ::getsid(child) == ::getsid(0)) continue;
    if (const pid_t group = ::getpgid(child); group > 1) ::kill(-group, SIGKILL);
    ::kill(child, SIGKILL);
  }
}

}  // namespace furrow::run
