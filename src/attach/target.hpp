#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "base/endpoint.hpp"
#include "drive/subsystem.hpp"
#include "host/link.hpp"
#include "profile/profile.hpp"

namespace furrow::attach {

/// Where a drive is.
struct Target {
  host::LinkKind kind = host::LinkKind::in_process;
  std::filesystem::path path;  ///< Of an image or a device
  Endpoint endpoint;
  std::string nqn;  ///< Empty to ask the discovery controller
  /// For a new drive in memory: a profile's name or file, or empty for the default drive.
  std::optional<std::string> memory_profile;

  /// Reads an image's path, "tcp://HOST[:PORT][/NQN]", "/dev/ngXnY", "/dev/nvmeXnY" or
  /// "memory[:PROFILE]". Throws UsageError.
  static Target parse(std::string_view text);
};

struct TargetOptions {
  host::LinkOptions link;
  /// For an image. Its power_on is ignored: commands in a row see one powered drive.
  drive::SubsystemOptions subsystem;
  bool unchanged = false;  ///< An image is only read, and whatever changes stays in memory
};

/// These three are for a target that is driven in-process. They throw Error.
std::unique_ptr<store::Store> image_of(const Target& target);
image::DriveImages drive_at(const Target& target);
profile::Profile profile_at(const Target& target);

/// Call Link::close when done, to hear if an image could not be saved. Throws Error.
std::unique_ptr<host::Link> open_target(const Target& target, const TargetOptions& options = {});
std::unique_ptr<host::Link> open_target(std::string_view text, const TargetOptions& options = {});

}  // namespace furrow::attach
