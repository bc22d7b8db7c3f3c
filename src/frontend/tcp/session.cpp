#include "frontend/tcp/session.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

#include "base/text.hpp"
#include "drive/common/limits.hpp"
#include "nvme/authentication.hpp"
#include "profile/limits.hpp"

namespace furrow::server {
namespace {

using nvme::Status;
using tcp::FatalError;
using tcp::Fault;
using tcp::Frame;
using tcp::PduType;
using Route = tcp::DataPlan::Route;
namespace limits = drive::limits;

/// Until Connect says how large the queue is, it is taken for the smallest admin queue.
constexpr std::uint32_t unconnected_entries = 32;
/// The host can send one largest transfer while the drive writes another.
constexpr std::uint32_t solicited_bytes = 2 * profile::limits::transfer_bytes;
constexpr std::size_t admin_input_bytes = 4 * kib;

static_assert(Session::max_host_data_bytes >= limits::io_in_capsule_bytes,
              "the framer holds capsules to this limit too");

/// A batch of writes like the last, with their headers and a little of the next, so that what has
/// to be moved to the front of the buffer is small.
std::size_t io_input_bytes(std::size_t last_in_capsule_bytes) {
  return 4 * kib + std::clamp(Batch::few_commands * last_in_capsule_bytes, Batch::max_write_bytes,
                              Batch::max_bytes_of_few);
}

std::optional<Fault> check_ic_request(const tcp::Initialize& request) {
  if (request.version != 0) {
    return Fault{FatalError::unsupported_parameter, offsetof(tcp::Initialize, version),
                 "a PDU format version other than 0"};
  }
  if (request.alignment > tcp::Initialize::max_alignment) {
    return Fault{FatalError::invalid_header_field, offsetof(tcp::Initialize, alignment),
                 "a data alignment above 128 bytes"};
  }
  return std::nullopt;
}

}  // namespace

Session::Session(std::unique_ptr<drive::Queue> queue, Log& log, std::string peer)
    : queue_(std::move(queue)),
      log_(&log),
      name_(std::move(peer)),
      entries_(unconnected_entries),
      solicitor_(solicited_bytes) {}

MutableBytes Session::input_room() {
  const std::size_t usual =
      role_ == Role::io ? io_input_bytes(last_in_capsule_bytes_) : admin_input_bytes;
  return input_.room(std::max(usual, needed_) - input_.pending().size());
}

void Session::execute() {
  if (queue_->ended() != nullptr) {
    input_.consume(input_.pending().size());
    needed_ = sizeof(tcp::CommonHeader);
    reap();
    return;
  }
  batch_.set_gathers(queue_->gathers());
  const std::optional<Fault> fault = gather();
  if (ended()) return;
  if (!batch_.gathers() || fault || !wants_input()) run_batch();
  if (fault) {
    terminate(*fault);
  } else if (queue_->ended() != nullptr) {
    reap();
  } else {
    solicitor_.solicit(output_, format_);
  }
}

void Session::release() {
  run_batch();
  if (queue_->ended() != nullptr) reap();
}

std::optional<Fault> Session::gather() {
  const tcp::FrameRules rules{tcp::Side::host, format_.digests, max_host_data_bytes};
  for (bool more = true; more;) {
    const MutableBytes pdu = input_.pending();
    const Frame frame = tcp::read_frame(pdu, rules);
    if (frame.state == Frame::State::broken) return frame.fault;
    needed_ = frame.length;
    if (frame.state == Frame::State::needs_header) break;
    if (auto fault = check(frame, pdu)) return fault;
    if (frame.state == Frame::State::needs_data || !take(frame, pdu)) break;

    input_.consume(frame.length);
    needed_ = sizeof(tcp::CommonHeader);
    // ICReq and Connect each change the rules for what follows them.
    more = connected();
  }
  return std::nullopt;
}

std::optional<Fault> Session::check(const Frame& frame, Bytes pdu) const {
  if (frame.type == PduType::host_termination) return std::nullopt;
  if (frame.type == PduType::ic_request) {
    if (initialized_) return Fault{FatalError::sequence_error, 0, "a second ICReq"};
    return check_ic_request(load<tcp::Initialize>(pdu));
  }
  if (!initialized_) return Fault{FatalError::sequence_error, 0, "a PDU before ICReq"};

  if (frame.type == PduType::host_data) {
    if (!connected() && !solicitor_.awaits_data()) {
      return Fault{FatalError::sequence_error, 0, "data before Connect"};
    }
    return solicitor_.check(load<tcp::Transfer>(pdu));
  }
  if (role_ != Role::io && frame.data_length > limits::admin_in_capsule_bytes) {
    return Fault{FatalError::limit_exceeded, 0, "too much data in an admin or Connect capsule"};
  }
  if (outstanding_ >= entries_) {
    return Fault{FatalError::sequence_error, 0, "more commands than the queue holds"};
  }
  return std::nullopt;
}

bool Session::take(const Frame& frame, MutableBytes pdu) {
  if (frame.type == PduType::command) return take_command(frame, pdu);
  if (frame.type == PduType::host_data) return take_data(frame, pdu);
  if (frame.type == PduType::ic_request) {
    take_ic_request(load<tcp::Initialize>(pdu));
    return true;
  }
  // The commands before a termination run first.
  if (batch_.requests().empty()) {
    const auto termination = load<tcp::Termination>(pdu);
    end(LogLevel::warning,
        fmt::format("the host reported {}, information {:#x}", name(termination.error),
                    load<std::uint32_t>(termination.information)));
  }
  return false;
}

void Session::take_ic_request(const tcp::Initialize& request) {
  initialized_ = true;
  format_ = {tcp::Digests::decode(request.digests), request.alignment_bytes()};
  output_.append(bytes_of(tcp::make_ic_response(format_.digests, max_host_data_bytes)));
}

tcp::DataPlan Session::plan(const nvme::Command& command, const Frame& frame) const {
  if (ids_in_use_[command.id]) return {.status = Status::command_id_conflict};
  const tcp::DataPlan planned =
      tcp::plan_data(command, frame.data_length, profile::limits::transfer_bytes);
  if (connected() || planned.route == Route::none || planned.route == Route::in_capsule) {
    return planned;
  }
  // A host that has not been admitted gets no buffer, except for its Connect and authentication.
  if (awaits_authentication() && is_authentication(command)) {
    const bool fits = planned.length <= limits::admin_in_capsule_bytes;
    return fits ? planned : tcp::DataPlan{.status = Status::invalid_field};
  }
  if (!is_connect(command)) return {.status = Status::command_sequence_error};
  if (planned.length != sizeof(nvme::ConnectData)) return {.status = Status::sgl_length_invalid};
  return planned;
}

bool Session::take_command(const Frame& frame, MutableBytes pdu) {
  const nvme::Command command = load<tcp::CommandCapsule>(pdu).command;
  tcp::DataPlan planned = plan(command, frame);
  if (planned.route != Route::solicited &&
      !batch_.has_room(planned.length, planned.route == Route::to_host)) {
    return false;
  }
  if (planned.status == Status::success && !frame.data_intact(pdu)) {
    planned = {.status = Status::transient_transport_error};
  }

  if (frame.data_length != 0) last_in_capsule_bytes_ = frame.data_length;
  ++outstanding_;
  ids_in_use_[command.id] = true;
  if (planned.route == Route::solicited) {
    solicitor_.add(command);
  } else if (planned.route == Route::to_host) {
    batch_.add_read(command, planned.length);
  } else {
    batch_.add(command, frame.data(pdu).subspan(planned.offset, planned.length), planned.status);
  }
  return true;
}

bool Session::take_data(const Frame& frame, Bytes pdu) {
  if (!batch_.has_room(frame.data_length, false)) return false;
  const auto delivery =
      solicitor_.receive(load<tcp::Transfer>(pdu), frame.data(pdu), frame.data_intact(pdu));
  if (delivery) {
    batch_.add(delivery->command, delivery->data,
               delivery->intact ? Status::success : Status::transient_transport_error);
  }
  return true;
}

void Session::run_batch() {
  if (batch_.requests().empty()) return;
  batch_.run(*queue_, output_, format_);
  for (const drive::Request& request : batch_.requests()) {
    if (!connected() && queue_->identity() != nullptr) adopt(*queue_->identity());
    if (!connected() && is_connect(request.command)) note_connect(request);
    if (request.deferred) {
      ++deferred_;
      if (deferred_keep_ids()) continue;
    } else {
      --outstanding_;
    }
    // After a conflict, the ID is still the earlier command's.
    if (request.transport_status != Status::command_id_conflict) {
      ids_in_use_[request.command.id] = false;
    }
  }
  batch_.clear();
  forget_dropped();
}

void Session::note_connect(const drive::Request& request) {
  std::optional<nvme::ConnectData> data;
  if (request.data.size() == sizeof *data) data = load<nvme::ConnectData>(request.data);
  const std::string host = data ? escape(field_text(data->host_nqn)) : "";
  if (request.completion.ok()) {
    claimed_host_ = host;
    return;
  }
  std::string line = fmt::format("{}: Connect refused with {}", name_,
                                 nvme::describe_connect(request.completion.status()));
  if (data) {
    line +=
        fmt::format(": host '{}' asked for '{}'", host, escape(field_text(data->subsystem_nqn)));
  }
  log_->write(LogLevel::warning, line);
}

void Session::adopt(const drive::QueueIdentity& identity) {
  role_ = identity.id == 0 ? Role::admin : Role::io;
  controller_ = identity.controller;
  entries_ = identity.entries;
  name_ +=
      fmt::format(" ({}controller {}", identity.discovery ? "discovery " : "", identity.controller);
  name_ += role_ == Role::io ? fmt::format(", queue {})", identity.id) : ")";
  log_->write(routine_level(), fmt::format("{}: connected {}{}", name_, escape(identity.host_nqn),
                                           claimed_host_ ? ", authenticated" : ""));
}

void Session::reap() {
  if (ended()) return;
  collect_deferred();
  const char* reason = queue_->ended();
  if (reason == nullptr || queue_->owes_completion()) return;
  ended_by_drive_ = true;
  end(LogLevel::info, reason);
}

void Session::collect_deferred() {
  std::array<nvme::Completion, 32> completions;
  while (const std::size_t count = queue_->reap(completions)) {
    for (const nvme::Completion& completion : std::span(completions).first(count)) {
      append_response(output_, completion, format_);
      if (deferred_keep_ids()) ids_in_use_[completion.id] = false;
      --outstanding_;
      --deferred_;
    }
  }
  forget_dropped();
}

void Session::forget_dropped() {
  const auto dropped = static_cast<std::uint32_t>(queue_->take_dropped());
  outstanding_ -= dropped;
  deferred_ -= dropped;
}

void Session::terminate(const Fault& fault) {
  output_.append(tcp::make_termination(tcp::Side::controller, fault, input_.pending()));
  end(LogLevel::warning, fmt::format("the host sent {} ({})", fault.reason, name(fault.error)));
}

void Session::end(LogLevel level, std::string_view reason) {
  if (ended()) return;
  if (awaits_authentication()) {
    log_->write(LogLevel::warning, fmt::format("{}: host '{}' did not authenticate: {}", name_,
                                               *claimed_host_, reason));
  } else {
    log_->write(level == LogLevel::info ? routine_level() : level,
                fmt::format("{}: disconnected: {}", name_, reason));
  }
  queue_.reset();
}

bool Session::waits_on_host() const {
  return !output_.empty() || (wants_input() && (!input_.empty() || solicitor_.awaits_data()));
}

std::size_t Session::memory() const {
  return input_.capacity() + output_.capacity() + solicitor_.memory();
}

void Session::trim() {
  input_.trim();
  output_.trim();
  solicitor_.trim();
  if (!ended()) queue_->trim();
}

}  // namespace furrow::server
