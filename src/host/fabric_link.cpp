#include "host/fabric_link.hpp"

#include <fmt/core.h>

#include <thread>

#include "auth/host_exchange.hpp"
#include "base/text.hpp"
#include "host/geometry.hpp"
#include "nvme/authentication.hpp"

namespace furrow::host {
namespace {

using nvme::QueueKind;

// Every fabric controller takes an admin queue of 32 entries, and 8 KiB in its capsules.
constexpr std::uint32_t admin_depth = 31;
constexpr std::uint64_t admin_in_capsule_bytes = 8 * kib;
constexpr std::size_t max_authentication_message_bytes = 4 * kib;

void require_nqn(std::string_view nqn) {
  if (nvme::is_valid_nqn(nqn)) return;
  throw UsageError(fmt::format("'{}' is not an NQN, which begins \"nqn.\" and has at most {} bytes",
                               escape(nqn), nvme::max_nqn_bytes));
}

std::string connect_hint(const nvme::Completion& completion, std::string_view nqn,
                         std::string_view host_nqn) {
  if (completion.status() == nvme::Status::connect_invalid_host) {
    return fmt::format("; the target must allow the host {}", host_nqn);
  }
  const auto parameter = nvme::bits<nvme::ConnectParameter>(completion.result, 31, 0);
  if (completion.status() == nvme::Status::connect_invalid_parameters &&
      parameter == nvme::ConnectParameter::subsystem_nqn) {
    return fmt::format("; the target has no subsystem {}", nqn);
  }
  return {};
}

std::uint64_t in_capsule_bytes(const nvme::IdentifyController& controller) {
  const std::uint64_t capsule = std::uint64_t{controller.ioccsz} * 16;
  const bool usable = controller.icdoff == 0 && capsule > sizeof(nvme::Command);
  return usable ? capsule - sizeof(nvme::Command) : 0;
}

}  // namespace

FabricLink::FabricLink(LinkKind kind, const std::string& name, std::string nqn, LinkOptions options)
    : info_{.kind = kind, .name = printable(name), .timeout = options.timeout},
      nqn_(std::move(nqn)),
      options_(std::move(options)) {
  require_nqn(nqn_);
  require_nqn(options_.host_nqn);
  if (options_.queue_depth == 0) throw UsageError("the queue depth must be at least 1");
}

void FabricLink::connect() {
  const std::uint16_t id = connect_queue({QueueKind::admin, admin_depth, admin_in_capsule_bytes},
                                         nvme::ConnectData::any_controller);
  const std::uint64_t capabilities = get_property(nvme::Property::capabilities).check();
  enable(capabilities);
  if (nqn_ == nvme::discovery_nqn) return;

  const auto controller = identify<nvme::IdentifyController>(*this, {}).check();
  admin(nvme::SetFeatures{.feature = nvme::Feature::queue_count}.encode()).check();
  // MQES is 0's based, and a full queue has one entry unused.
  info_.queue_depth = std::min(options_.queue_depth, nvme::bits(capabilities, 15, 0));
  if (controller.maxcmd != 0) {
    info_.queue_depth = std::min<std::uint32_t>(info_.queue_depth, controller.maxcmd);
  }
  if (info_.queue_depth == 0) fail("the controller's queues have no room for a command");
  connect_queue({QueueKind::io, info_.queue_depth, in_capsule_bytes(controller)}, id);
}

std::uint16_t FabricLink::connect_queue(const QueuePlan& plan, std::uint16_t controller) {
  open_queue(plan);
  nvme::ConnectData data{.host_id = host_id_, .controller_id = controller};
  set_field(data.subsystem_nqn, nqn_, '\0');
  set_field(data.host_nqn, options_.host_nqn, '\0');
  const nvme::Connect request{.queue = static_cast<std::uint16_t>(plan.kind == QueueKind::io),
                              .entries = plan.depth + 1};
  const nvme::Completion completion = execute(plan.kind, request.encode(), mutable_bytes_of(data));
  if (!completion.ok()) {
    fail(fmt::format("connect failed: {}{}", nvme::describe_connect(completion.status()),
                     connect_hint(completion, nqn_, options_.host_nqn)));
  }
  authenticate(plan.kind, completion.result);
  return nvme::bits<std::uint16_t>(completion.result, 15, 0);
}

void FabricLink::authenticate(QueueKind queue, std::uint64_t connect_result) {
  const auth::Credentials* credentials = options_.credentials.get();
  if ((connect_result & nvme::connect_needs_secure_channel) != 0) {
    fail("the target wants TLS, which Furrow does not have");
  }
  if ((connect_result & nvme::connect_needs_authentication) == 0) {
    // Discovery only gives a name, and some targets authenticate a controller by its admin queue.
    if (credentials != nullptr && credentials->controller && queue == QueueKind::admin &&
        nqn_ != nvme::discovery_nqn) {
      fail("the target does not authenticate, so it cannot prove the controller's secret");
    }
    return;
  }
  if (credentials == nullptr) {
    fail("the target wants authentication; give the host's secret, as with --secret FILE");
  }

  const auto transfer = [&](nvme::FabricsType type, Buffer message) {
    const nvme::AuthenticationCommand command{type, static_cast<std::uint32_t>(message.size())};
    const nvme::Completion completion = execute(queue, command.encode(), message);
    if (!completion.ok()) fail("authentication failed: " + nvme::describe(completion.status()));
    return message;
  };
  const auth::Channel channel{.send =
                                  [&](Buffer message) {
                                    transfer(nvme::FabricsType::authentication_send,
                                             std::move(message));
                                  },
                              .receive =
                                  [&] {
                                    return transfer(nvme::FabricsType::authentication_receive,
                                                    Buffer(max_authentication_message_bytes));
                                  }};
  if (const auto failure = auth::authenticate(*credentials, {options_.host_nqn, nqn_}, channel)) {
    fail("authentication failed: " + *failure);
  }
}

void FabricLink::enable(std::uint64_t capabilities) {
  std::uint32_t configuration = nvme::cc::enable | nvme::cc::standard_entry_sizes;
  if ((capabilities & nvme::cap::io_command_sets) != 0) configuration |= nvme::cc::all_command_sets;
  set_property(nvme::Property::configuration, configuration).check();

  const auto deadline = std::chrono::steady_clock::now() + options_.timeout;
  for (;;) {
    const std::uint64_t status = get_property(nvme::Property::status).check();
    if ((status & nvme::csts::fatal) != 0) fail("the controller reports a fatal error");
    if ((status & nvme::csts::ready) != 0) return;
    if (std::chrono::steady_clock::now() > deadline) fail("the controller does not become ready");
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void FabricLink::fail_unconnected() { fail("the link is down; reconnect first"); }

}  // namespace furrow::host
