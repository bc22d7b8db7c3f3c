#include "host/device_claim.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cerrno>
#include <fstream>

#include "base/error.hpp"

namespace furrow::host {
namespace {

std::string numbers(dev_t device) { return fmt::format("{}:{}", major(device), minor(device)); }

}  // namespace

UniqueFd claim_device(const std::filesystem::path& generic) {
  struct stat node{};
  if (stat(generic.c_str(), &node) != 0)
    throw_errno(fmt::format("cannot find {}", generic.string()));
  // The kernel's name for it, since a link or a container may have given it another.
  std::error_code absent;
  const std::string name =
      std::filesystem::read_symlink("/sys/dev/char/" + numbers(node.st_rdev), absent).filename();
  if (!name.starts_with("ng")) {
    throw Error(fmt::format("cannot tell whether {} is in use, as /sys does not know it as ngXnY",
                            generic.string()));
  }

  const std::string disk = "nvme" + name.substr(2);
  std::string disk_numbers;
  if (!(std::ifstream("/sys/block/" + disk + "/dev") >> disk_numbers)) return {};

  // An exclusive open fails if the disk or any partition of it is mounted or held.
  const std::string path = "/dev/" + disk;
  UniqueFd claim(::open(path.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC));
  if (!claim && errno == EBUSY) {
    throw Error(fmt::format("{} is mounted or held by something else; release it first", path));
  }
  if (!claim) throw_errno(fmt::format("cannot tell whether {} is in use", path));
  if (fstat(claim.get(), &node) != 0 || numbers(node.st_rdev) != disk_numbers) {
    throw Error(fmt::format("cannot tell whether {} is in use, as {} is another device",
                            generic.string(), path));
  }
  return claim;
}

}  // namespace furrow::host
