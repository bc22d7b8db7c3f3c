#include "frontend/run/files/private_tree.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <utility>

#include "base/text.hpp"

namespace furrow::run {
namespace {

namespace fs = std::filesystem;

void write_entry(const fs::path& file, const std::string& path, const TreeEntry& entry) {
  fs::create_directories(file.parent_path());
  if (entry.is_link) {
    // Programs join a link's text to its folder, and take its last part for the device's name.
    const fs::path target = entry.text;
    const fs::path folder = target.parent_path().lexically_relative(fs::path(path).parent_path());
    fs::create_symlink((folder / target.filename()).lexically_normal(), file);
  } else if (!path.ends_with('/') && !(std::ofstream(file) << entry.text << std::flush)) {
    throw fs::filesystem_error("cannot write", file,
                               std::error_code(errno, std::generic_category()));
  }
}

/// With the folders that held nothing else, as does that of a namespace which has gone.
void remove_entry(const std::string& root, std::string path, const TreeLayout& layout) {
  fs::remove(root + path);
  std::error_code not_empty;
  for (std::size_t slash = 0; (slash = path.rfind('/')) != 0 && !not_empty;) {
    path.resize(slash);
    const auto next = layout.lower_bound(path + "/");
    if (next != layout.end() && next->first.starts_with(path + "/")) return;
    fs::remove(root + path, not_empty);
  }
}

bool is_real(const std::string& path) { return ::access(path.c_str(), F_OK) == 0; }

std::vector<std::string> node_names_of(const Devices& devices) {
  std::vector<std::string> names;
  for (const Node& node : devices.nodes()) {
    if (node.exists()) names.push_back(node.name);
  }
  return names;
}

}  // namespace

PrivateTree::PrivateTree() {
  std::error_code error;
  root_ = fs::canonical(fs::temp_directory_path(error), error) / "furrow-run-XXXXXX";
  if (error || ::mkdtemp(root_.data()) == nullptr) {
    throw Error("cannot make a temporary folder; set TMPDIR to one that can be written");
  }
}

// Most programs never look at sysfs, so its files are left until one does.
void PrivateTree::show(Devices& devices) {
  devices_ = &devices;
  scans_ = devices.scans();
  is_of_last_program_ = true;
  try {
    if (node_names_of(devices) != node_names_) update();
  } catch (const fs::filesystem_error& failure) {
    throw Error(fmt::format("cannot write in {}: {}", printable(root_), failure.code().message()));
  }
}

PrivateTree::~PrivateTree() {
  std::error_code ignored;
  fs::remove_all(root_, ignored);
}

// Files keep their inodes, since the program may have them open.
void PrivateTree::update() {
  if (!is_of_last_program_) take_scheduler_choices();
  const auto is_rewritten = [&](const std::string& path) {
    return may_have_been_written_ &&
           (is_of_last_program_ ? is_writable(path) : path.ends_with("/scheduler"));
  };
  scans_ = devices_->scans();
  TreeLayout layout = lay_out_tree(*devices_);
  for (const auto& [path, entry] : written_) {
    if (!layout.contains(path)) remove_entry(root_, path, layout);
  }
  bool has_new_paths = layout.size() != written_.size();
  for (const auto& [path, entry] : layout) {
    const auto old = written_.find(path);
    has_new_paths = has_new_paths || old == written_.end();
    if (old == written_.end() || old->second != entry || is_rewritten(path))
      write_entry(root_ + path, path, entry);
  }
  if (std::exchange(is_of_last_program_, false)) may_have_been_written_ = false;
  node_names_ = node_names_of(*devices_);
  written_ = std::move(layout);
  if (has_new_paths) index_paths();
}

void PrivateTree::index_paths() {
  own_paths_ = {"/proc/partitions"};
  additions_.clear();
  for (const auto& [path, entry] : written_) {
    // Down to the first part that is the drive's alone.
    for (std::size_t slash = 0; slash != std::string::npos && !path.starts_with("/proc/");) {
      const std::size_t end = path.find('/', slash + 1);
      const std::string part = path.substr(0, end);
      const std::string name = part.substr(slash + 1);
      additions_[part.substr(0, slash)].insert(name);
      if (is_device_name(name) || (end == std::string::npos && !is_real(part))) {
        own_paths_.insert(part);
        break;
      }
      slash = end;
    }
  }
}

void PrivateTree::take_scheduler_choices() {
  for (const Node& node : devices_->nodes()) {
    if (!node.is_block() || node.is_removed()) continue;
    std::string text;
    std::getline(std::ifstream(root_ + sysfs_folder(*devices_, node) + "/queue/scheduler"), text);
    if (trim(text) == "none" || trim(text) == "mq-deadline") node.device->scheduler = trim(text);
  }
}

bool PrivateTree::is_device_name(std::string_view name) const {
  for (const std::string_view prefix : {"nvme-subsys", "nvme", "ng"}) {
    if (!name.starts_with(prefix)) continue;
    const std::string_view rest = name.substr(prefix.size());
    const std::string_view number = rest.substr(0, rest.find_first_of("nc"));
    return number == std::to_string(devices_->instance()) &&
           rest.find_first_not_of("0123456789ncp") == std::string_view::npos;
  }
  return false;
}

bool PrivateTree::covers(const std::string& path) {
  if (scans_ != devices_->scans()) refresh({});
  if (path.starts_with("/dev/")) return is_device_name(std::string_view(path).substr(5));
  if (!path.starts_with("/sys") && path != "/proc/partitions") return false;
  refresh({});
  for (std::size_t slash = 0; slash != std::string::npos;) {
    const std::size_t end = path.find('/', slash + 1);
    const std::string part = path.substr(0, end);
    if (own_paths_.contains(part) ||
        (part.starts_with("/sys/") && is_device_name(std::string_view(part).substr(slash + 1))))
      return true;
    // Linux makes and removes such folders as drivers and controllers come and go.
    if (additions_.contains(part) && !is_real(part)) return true;
    slash = end;
  }
  return false;
}

const std::set<std::string>* PrivateTree::additions_to(const std::string& folder) const {
  const auto found = additions_.find(folder);
  return found == additions_.end() ? nullptr : &found->second;
}

// Only the scheduler's is ever looked at again.
bool PrivateTree::is_writable(std::string_view path) {
  const auto is_named = [&](std::string_view name) { return path.ends_with(name); };
  return std::ranges::any_of(
      std::array{"/queue/scheduler", "/queue/nr_requests", "/queue/read_ahead_kb",
                 "/queue/nomerges", "/queue/rq_affinity", "/queue/iostats"},
      is_named);
}

void PrivateTree::refresh(std::string_view path) {
  const bool changes_by_itself = path.ends_with("/scheduler") || path.ends_with("/stat") ||
                                 path.ends_with("/ro") || path == "/proc/partitions";
  try {
    if (is_of_last_program_ || scans_ != devices_->scans() || changes_by_itself) update();
  } catch (const fs::filesystem_error& failure) {
    throw CallError(failure.code().value());
  }
  may_have_been_written_ = may_have_been_written_ || is_writable(path);
}

}  // namespace furrow::run
