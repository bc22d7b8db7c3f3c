#include "api/c_support.hpp"

#include <fmt/core.h>

#include <new>

namespace furrow::api {
namespace {

/// Fixed, so that a lack of memory can be reported too.
std::span<char> message() noexcept {
  thread_local std::array<char, 2048> text{};
  return text;
}

}  // namespace

int failed(int code, const char* why) noexcept {
  const std::span<char> text = message();
  text[std::string_view(why).copy(text.data(), text.size() - 1)] = '\0';
  return code;
}

const char* last_failure() noexcept { return message().data(); }

int failed_by_exception() {
  try {
    throw;
  } catch (const StatusError& error) {
    return failed(static_cast<int>(error.status()), error.what());
  } catch (const UsageError& error) {
    return failed(FURROW_USAGE_ERROR, error.what());
  } catch (const LinkError& error) {
    return failed(FURROW_LINK_ERROR, error.what());
  } catch (const std::bad_alloc&) {
    return failed(FURROW_NO_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return failed(FURROW_ERROR, error.what());
  }
  // Anything else is the unwinding of a cancelled thread, which must go on.
}

int code_of(const char* command, Status status) {
  if (status == Status::success) return FURROW_OK;
  return failed(static_cast<int>(status), StatusError(command, status).what());
}

void refuse_null(const char* name) { throw UsageError(fmt::format("`{}` is null", name)); }

Bytes buffer_of(const void* data, std::size_t bytes) {
  if (data == nullptr && bytes != 0) throw UsageError("the buffer is null");
  return {static_cast<const std::byte*>(data), bytes};
}

MutableBytes buffer_of(void* data, std::size_t bytes) {
  return {static_cast<std::byte*>(data), buffer_of(static_cast<const void*>(data), bytes).size()};
}

bool flag_in(unsigned flags, unsigned flag) {
  if (flags == 0 || flags == flag) return flags != 0;
  const char* name = flag == FURROW_FUA ? "FUA" : flag == FURROW_ZRWA ? "ZRWA" : "DURING_NEXT_SEND";
  throw UsageError(
      fmt::format("`flags` is {:#x}, and this call takes 0 or FURROW_{}", flags, name));
}

void refuse_constant(std::int64_t value, const char* prefix) {
  throw UsageError(fmt::format("{} is not one of the {} values", value, prefix));
}

void require_size(std::uint64_t size, std::size_t least) {
  // A size that was never set must not send the library through the caller's memory.
  constexpr std::uint64_t most = 4096;
  if (size >= least && size <= most) return;
  throw UsageError(fmt::format("`size` is {}, and should be sizeof the structure", size));
}

static_assert(sizeof(furrow_command) == 64 && sizeof(furrow_completion) == 32 &&
              sizeof(furrow_event) == 16);

void copy_input(Bytes given, MutableBytes known) {
  if (all_zero(given.subspan(copy_bytes(given, known)))) return;
  throw UsageError(
      fmt::format("an option is set that libfurrow {} lacks; use a newer one", library_version()));
}

Options options_of(const furrow_options* pointer) {
  Options options;
  if (pointer == nullptr) return options;
  const furrow_options given = input_of(*pointer);
  if (given.host_nqn != nullptr) options.host_nqn = given.host_nqn;
  if (given.timeout_ns != 0) options.timeout = Duration(given.timeout_ns);
  if (given.queue_depth != 0) options.queue_depth = given.queue_depth;
  options.nsid = given.nsid;
  options.clock = one_of(given.clock, ClockKind::simulated, ClockKind::real, "FURROW_CLOCK_");
  options.timing = given.timing != 0;
  return options;
}

Authentication authentication_of(const furrow_authentication* pointer) {
  const furrow_authentication given = input_of(required(pointer, "authentication"));
  return {std::string(text_of(given.secret_file, "secret_file")),
          given.controller_secret_file != nullptr ? given.controller_secret_file : "",
          given.min_dh_bits};
}

Command command_of(const furrow_command* pointer) {
  const furrow_command& it = required(pointer, "command");
  if (!all_zero(bytes_of(it.reserved))) throw UsageError("a command's `reserved` must be 0");
  return {it.opcode, it.nsid,  it.cdw2,  it.cdw3,  it.cdw10,
          it.cdw11,  it.cdw12, it.cdw13, it.cdw14, it.cdw15};
}

Queue queue_of(int queue) { return one_of(queue, Queue::admin, Queue::io, "FURROW_QUEUE_"); }

ZoneAction action_of(int action) {
  return one_of(action, ZoneAction::close, ZoneAction::offline, "FURROW_ACTION_");
}

ZoneFilter filter_of(int filter) {
  if (filter == FURROW_FILTER_ATTENTION) return ZoneFilter::attention;
  return one_of(filter, ZoneFilter::all, ZoneFilter::offline, "FURROW_FILTER_");
}

furrow_geometry for_c(const Geometry& geometry, std::uint32_t nsid) {
  furrow_geometry result{.blocks = geometry.blocks,
                         .nsid = nsid,
                         .block_bytes = geometry.block_bytes,
                         .metadata_bytes = geometry.metadata_bytes,
                         .max_transfer = geometry.max_transfer,
                         .zoned = geometry.zoned,
                         .read_across_zones = geometry.read_across_zones,
                         .variable_capacity = geometry.variable_capacity,
                         .excursions = geometry.excursions,
                         .zones = geometry.zones,
                         .zone_size = geometry.zone_size,
                         .max_append = geometry.max_append,
                         .max_open = geometry.max_open,
                         .max_active = geometry.max_active,
                         .extension_bytes = geometry.extension_bytes,
                         .zrwa_count = geometry.zrwa_count,
                         .zrwa_size = geometry.zrwa_size,
                         .zrwa_granularity = geometry.zrwa_granularity,
                         .explicit_flush = geometry.explicit_flush};
  for (std::size_t i = 0; i < geometry.reset_limits.size(); ++i) {
    result.reset_limits[i] = static_cast<std::uint32_t>(geometry.reset_limits[i].count());
    result.finish_limits[i] = static_cast<std::uint32_t>(geometry.finish_limits[i].count());
  }
  return result;
}

furrow_zone for_c(const Zone& zone) {
  return {.index = zone.index,
          .state = static_cast<std::uint32_t>(zone.state),
          .start = zone.start,
          .capacity = zone.capacity,
          .write_pointer = zone.write_pointer,
          .time_limit = static_cast<std::uint32_t>(zone.time_limit.count()),
          .has_zrwa = zone.has_zrwa,
          .has_extension = !zone.extension.empty(),
          .finished_by_controller = zone.finished_by_controller,
          .finish_recommended = zone.finish_recommended,
          .reset_recommended = zone.reset_recommended};
}

furrow_completion for_c(const Completion& completion) {
  return {completion.tag, completion.result, static_cast<std::int32_t>(completion.status)};
}

}  // namespace furrow::api
