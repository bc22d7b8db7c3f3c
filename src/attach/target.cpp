#include "attach/target.hpp"

#include <fmt/core.h>

#include <array>
#include <map>

#include "attach/local_link.hpp"
#include "base/text.hpp"
#include "host/device_link.hpp"
#include "host/tcp_link.hpp"
#include "image/image.hpp"
#include "profile/draft.hpp"

namespace furrow::attach {
namespace {

constexpr std::string_view forms = "give an image's path, tcp://HOST:PORT[/NQN] or /dev/ngXnY";
constexpr std::uint16_t nvme_tcp_port = 4420;

Target parse_tcp(std::string_view address) {
  const std::size_t slash = address.find('/');
  if (address.empty() || slash == 0)
    throw UsageError(fmt::format("no host after tcp://; {}", forms));
  Target target{.kind = host::LinkKind::tcp};
  target.endpoint = Endpoint::parse(address.substr(0, slash), {"127.0.0.1", nvme_tcp_port});
  if (slash != std::string_view::npos) target.nqn = address.substr(slash + 1);
  if (!target.nqn.empty() && !nvme::is_valid_nqn(target.nqn)) {
    throw UsageError(fmt::format("'{}' is not an NQN; leave it out to ask the target for its own",
                                 escape(target.nqn)));
  }
  return target;
}

/// The one subsystem that the discovery controller lists. It is sought on the host that was
/// named, whatever address the log gives, since a tunnel or NAT makes that one wrong.
Target discover_subsystem(Target target, const host::LinkOptions& options) {
  const std::string own_port = std::to_string(target.endpoint.port);
  std::map<std::string, std::string> ports;
  for (const nvme::DiscoveryLogEntry& entry : host::discover(target.endpoint, options)) {
    if (entry.transport_type != nvme::DiscoveryLogEntry::transport_tcp ||
        entry.subsystem_type != nvme::DiscoveryLogEntry::nvm_subsystem) {
      continue;
    }
    std::string& port = ports[field_text(entry.subsystem_nqn)];
    if (port != own_port) port = field_text(entry.service_id);
  }

  const std::string name = "tcp://" + target.endpoint.text();
  if (ports.empty()) {
    throw Error(
        fmt::format("{}: the target offers no subsystem to the host {}", name, options.host_nqn));
  }
  if (ports.size() > 1) {
    std::string choices;
    for (const auto& [nqn, port] : ports) choices += fmt::format("\n  {}/{}", name, escape(nqn));
    throw UsageError(fmt::format("{} has several subsystems; name one:{}", name, choices));
  }
  target.nqn = ports.begin()->first;
  // Only the port that is set aside for discovery serves no subsystem itself.
  constexpr std::uint16_t discovery_port = 8009;
  if (target.endpoint.port == discovery_port) {
    target.endpoint = Endpoint::parse(":" + escape(ports.begin()->second), target.endpoint);
  }
  return target;
}

std::unique_ptr<host::Link> open_image(const Target& target, const TargetOptions& options) {
  drive::SubsystemOptions subsystem = options.subsystem;
  subsystem.power_on = false;
  image::DriveImages images =
      options.unchanged && !target.memory_profile
          ? image::open_drive(std::array{target.path.native()}, store::Access::read_only,
                              image::open_unchanged)
          : drive_at(target);
  if (images.namespaces.empty() && !images.folder)
    throw Error(fmt::format("{} has no attached namespace", printable(target.path.string())));
  return connect_local(std::make_unique<drive::Subsystem>(std::move(images), std::move(subsystem)),
                       target.path, options.link);
}

}  // namespace

Target Target::parse(std::string_view text) {
  if (text.empty()) throw UsageError(fmt::format("the target is empty; {}", forms));
  if (const std::size_t end = text.find("://"); end != std::string_view::npos) {
    if (lowercase(text.substr(0, end)) == "tcp") return parse_tcp(text.substr(end + 3));
    throw UsageError(fmt::format("'{}' is not a target; {}", escape(text), forms));
  }
  if (const std::size_t colon = text.find(':'); text.substr(0, colon) == "memory") {
    return {.path = text,
            .memory_profile =
                std::string(colon == std::string_view::npos ? "" : text.substr(colon + 1))};
  }
  if (constexpr std::string_view block = "/dev/nvme"; text.starts_with(block)) {
    const std::string_view numbers = text.substr(block.size());
    const bool names_namespace = numbers.find_first_not_of("0123456789n") == std::string::npos &&
                                 numbers.find('n') != std::string::npos;
    if (names_namespace) return {.kind = host::LinkKind::device, .path = text};
    throw UsageError(fmt::format("{} is not a whole namespace; use /dev/ngXnY", escape(text)));
  }
  return {.kind = text.starts_with("/dev/ng") ? host::LinkKind::device : host::LinkKind::in_process,
          .path = text};
}

std::unique_ptr<store::Store> image_of(const Target& target) {
  if (!target.memory_profile) return image::open_image(target.path);
  if (std::error_code absent; std::filesystem::exists(target.path, absent)) {
    throw UsageError(fmt::format(
        "'{0}' means a drive in memory, but is a file here too; for the file, write ./{0}",
        escape(target.path.string())));
  }
  profile::ProfileDraft draft;
  if (!target.memory_profile->empty()) draft.read_named(*target.memory_profile);
  return image::create_memory_image(draft.finish());
}

image::DriveImages drive_at(const Target& target) {
  if (target.memory_profile) return image_of(target);
  return image::open_drive(std::array{target.path.native()}, store::Access::read_write,
                           [&](const std::string& /*path*/) { return image_of(target); });
}

profile::Profile profile_at(const Target& target) {
  const image::DriveImages drive = drive_at(target);
  profile::Profile profile =
      drive.settings ? drive.settings->profile : image::profile_of(*drive.namespaces.front().store);
  drive.put_back();
  return profile;
}

std::unique_ptr<host::Link> open_target(const Target& target, const TargetOptions& options) {
  if (options.link.credentials && target.kind != host::LinkKind::tcp) {
    throw UsageError(fmt::format("a secret is for a tcp:// target, and not for {}",
                                 printable(target.path.string())));
  }
  if (target.kind == host::LinkKind::in_process) return open_image(target, options);
  if (target.kind == host::LinkKind::device) return host::open_device(target.path, options.link);
  const Target named = target.nqn.empty() ? discover_subsystem(target, options.link) : target;
  return host::connect_tcp(named.endpoint, named.nqn, options.link);
}

std::unique_ptr<host::Link> open_target(std::string_view text, const TargetOptions& options) {
  return open_target(Target::parse(text), options);
}

}  // namespace furrow::attach
