#include "host/link.hpp"

#include <fmt/core.h>

#include <array>

namespace furrow::host {
namespace {

Result<> result_of(nvme::QueueKind queue, const nvme::Command& command,
                   const nvme::Completion& completion) {
  return {completion.status(), nvme::opcode_name(queue, command.opcode), completion.result};
}

/// Patience without end stays so.
Duration left_of(Duration patience, Duration spent) {
  return patience == Duration::max() ? patience : patience - std::min(patience, spent);
}

}  // namespace

void Link::submit(Operation& operation) {
  Operation* const one = &operation;
  start({&one, 1});
}

std::size_t Link::poll(std::span<Operation*> done, Duration patience) {
  if (done.empty() || !finished_.empty()) return finished_.drain(done);
  if (event_request_ != EventRequest::waiting) return collect(done, patience);

  const Time start = clock().now();
  const std::span<Operation*> collected = done.first(collect(done, patience));
  const auto event = std::ranges::remove(collected, &event_);
  if (event.empty()) return collected.size();
  event_request_ = EventRequest::completed;
  return collected.size() > 1 ? collected.size() - 1
                              : collect(done, left_of(patience, clock().now() - start));
}

std::size_t Link::wait(std::span<Operation*> done) {
  ensure(!done.empty(), "there is room for the operation that is waited for");
  const std::size_t count = poll(done, info().timeout);
  if (count == 0) time_out();
  return count;
}

bool Link::await(const Operation& wanted, Duration patience) {
  std::array<Operation*, 16> batch{};
  // Any completion shows that the drive is at work on a command, but brings an event no nearer.
  const bool is_event = &wanted == &event_;
  const Time start = is_event ? clock().now() : Time{};
  for (bool found = false; !found;) {
    const std::size_t count =
        collect(batch, is_event ? left_of(patience, clock().now() - start) : patience);
    if (count == 0) return false;
    for (Operation* operation : std::span(batch).first(count)) {
      found = found || operation == &wanted;
      if (operation == &event_) {
        event_request_ = EventRequest::completed;
      } else if (operation != &wanted) {
        finished_.push(*operation);
      }
    }
  }
  return true;
}

nvme::Completion Link::execute(nvme::QueueKind queue, const nvme::Command& command,
                               MutableBytes data) {
  Operation operation{.queue = queue, .command = command, .data = data};
  submit(operation);
  if (!await(operation, info().timeout)) time_out();
  return operation.completion;
}

Result<> Link::admin(const nvme::Command& command, MutableBytes data) {
  constexpr auto queue = nvme::QueueKind::admin;
  return result_of(queue, command, execute(queue, command, data));
}

Result<> Link::io(const nvme::Command& command, MutableBytes data) {
  constexpr auto queue = nvme::QueueKind::io;
  return result_of(queue, command, execute(queue, command, data));
}

Result<> Link::get_property(nvme::Property property) {
  require_controller("read its properties");
  const std::uint32_t bytes = property == nvme::Property::capabilities ? 8 : 4;
  Result<> result = admin(nvme::PropertyCommand{.property = property, .bytes = bytes}.encode());
  if (bytes == 4) result.value = nvme::bits(result.value, 31, 0);
  return result;
}

Result<> Link::set_property(nvme::Property property, std::uint32_t value) {
  require_controller("set its properties");
  const nvme::PropertyCommand request{
      .type = nvme::FabricsType::property_set, .property = property, .value = value};
  return admin(request.encode());
}

void Link::listen_for_event() {
  require_controller("receive its events");
  if (event_request_ != EventRequest::idle) return;
  event_ = {.queue = nvme::QueueKind::admin,
            .command = nvme::make_command(nvme::AdminOpcode::event_request)};
  submit(event_);
  event_request_ = EventRequest::waiting;
}

Readiness Link::readiness() {
  return finished_.empty() && !has_event() ? next_news() : Readiness{.patience = {}};
}

std::optional<nvme::Event> Link::next_event(Duration patience) {
  listen_for_event();
  if (event_request_ == EventRequest::waiting && !await(event_, patience)) return std::nullopt;
  event_request_ = EventRequest::idle;
  // Either way the I/O queue has gone too, whether or not the connection has closed yet.
  if (event_.completion.status() == nvme::Status::queue_deleted) {
    fail("the controller was reset or has ended");
  }
  return nvme::Event::decode(result_of(event_.queue, event_.command, event_.completion).check());
}

void Link::reconnect() {
  forget();
  connect();
}

void Link::forget() {
  abandon();
  finished_ = {};
  event_request_ = EventRequest::idle;
}

void Link::fail(std::string_view cause) {
  // The cause may live in the connection that is about to go.
  const std::string message = fmt::format("{}: {}", info().name, cause);
  forget();
  throw LinkError(message);
}

void Link::time_out() {
  fail(fmt::format("the drive has not answered for {:g} s",
                   std::chrono::duration<double>(info().timeout).count()));
}

void Link::require_controller(std::string_view what) const {
  if (info().owns_controller()) return;
  throw UsageError(
      fmt::format("{}: the kernel owns the controller, and only it can {}", info().name, what));
}

}  // namespace furrow::host
