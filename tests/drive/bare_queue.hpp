#pragma once

#include <thread>

#include "base/text.hpp"
#include "drive/probe.hpp"

namespace furrow::test {

using nvme::AdminOpcode;
using nvme::Completion;
using nvme::Property;

inline constexpr std::uint32_t enabled =
    nvme::cc::enable | nvme::cc::all_command_sets | nvme::cc::standard_entry_sizes;
/// With CC.CSS at 000b, for which zoned namespaces are inactive.
inline constexpr std::uint32_t enabled_for_nvm = enabled & ~nvme::cc::command_set_mask;
inline constexpr std::string_view host_nqn = "nqn.2026-12.dev.furrow:test";

inline nvme::ConnectData connect_data(
    std::uint16_t controller = nvme::ConnectData::any_controller) {
  nvme::ConnectData data{.host_id = {std::byte{1}}, .controller_id = controller};
  set_field(data.subsystem_nqn, drive::default_nqn, '\0');
  set_field(data.host_nqn, host_nqn, '\0');
  return data;
}

/// A queue with no host software in the way.
class BareQueue {
 public:
  explicit BareQueue(drive::Subsystem& subsystem) : queue_(subsystem.open_queue({.wake = [] {}})) {}

  /// Nothing if the command is deferred.
  std::optional<Completion> submit(nvme::Command command, std::uint16_t id,
                                   MutableBytes data = {}) {
    command.id = id;
    command.flags |= nvme::Command::uses_sgl;
    drive::Request request{.command = command, .data = data};
    queue_->submit({&request, 1});
    return request.deferred ? std::nullopt : std::optional(request.completion);
  }

  std::optional<Completion> reap() {
    Completion completion;
    return queue_->reap({&completion, 1}) == 0 ? std::nullopt : std::optional(completion);
  }

  Completion run(const nvme::Command& command, MutableBytes data = {}) {
    const std::optional<Completion> completion = submit(command, 0xbeef, data);
    return completion ? *completion : await();
  }

  /// The next deferred completion, which may have to wait for a disk.
  Completion await() {
    const auto give_up = std::chrono::steady_clock::now() + std::chrono::seconds(30);
    while (std::chrono::steady_clock::now() < give_up) {
      if (const std::optional<Completion> completion = reap()) return *completion;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    throw Error("no completion came");
  }

  Completion connect(const nvme::Connect& request, nvme::ConnectData data = connect_data()) {
    return run(request.encode(), mutable_bytes_of(data));
  }

  /// Connects as an admin queue, enables the controller and returns its identifier.
  std::uint16_t bring_up(std::uint32_t keep_alive_ms = 0, std::uint32_t configuration = enabled) {
    const Completion connected = connect({.entries = 32, .keep_alive_ms = keep_alive_ms});
    EXPECT_OK(connected.status());
    EXPECT_OK(set(Property::configuration, configuration));
    return static_cast<std::uint16_t>(connected.result);
  }

  Completion connect_io(std::uint16_t controller, std::uint16_t queue = 1) {
    return connect({.queue = queue, .entries = 32}, connect_data(controller));
  }

  std::uint64_t get(Property property, std::uint32_t bytes = 4) {
    return run(nvme::PropertyCommand{.property = property, .bytes = bytes}.encode()).result;
  }

  Status set(Property property, std::uint32_t value) {
    return run(nvme::PropertyCommand{nvme::FabricsType::property_set, property, 4, value}.encode())
        .status();
  }

  Status keep_alive() { return run(make_command(AdminOpcode::keep_alive)).status(); }

  Completion set_feature(nvme::Feature feature, std::uint32_t value, nvme::NamespaceId nsid = 0) {
    return run(nvme::SetFeatures{feature, nsid, value}.encode());
  }

  template <Plain Log>
  Log log(nvme::GetLogPage request) {
    Log page{};
    request.bytes = sizeof page;
    EXPECT_OK(run(request.encode(), mutable_bytes_of(page)).status());
    return page;
  }

  bool ended() {
    while (reap()) {
    }
    return queue_->ended() != nullptr;
  }

 private:
  std::unique_ptr<drive::Queue> queue_;
};

}  // namespace furrow::test
