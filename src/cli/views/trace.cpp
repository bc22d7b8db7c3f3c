#include "cli/views/trace.hpp"

#include <fmt/core.h>
#include <sys/file.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "nvme/fabrics.hpp"

namespace furrow::cli {
namespace {

using drive::Cause;
using drive::CommandRecord;
using drive::ZoneChange;
using Members = std::vector<Json::Member>;
namespace attribute = nvme::attribute;

constexpr std::string_view line_start = "{\"seq\":";

Json seconds(Time time) { return std::chrono::duration<double>(time).count(); }

std::string_view name(Cause cause) {
  switch (cause) {
    case Cause::aging: return "aging";
    case Cause::recommendation_expired: return "recommendation-expired";
    case Cause::injection: return "injection";
    case Cause::power_cut: return "power-cut";
    case Cause::restart: return "restart";
    case Cause::write_protection: return "write-protection";
    case Cause::format: return "format";
    case Cause::sanitize: return "sanitize";
    case Cause::write_cache_disabled: return "write-cache-disabled";
  }
  return "unknown";
}

std::string_view command_name(const CommandRecord& record) {
  const nvme::Command& command = record.command;
  if (command.is(nvme::AdminOpcode::fabrics)) {
    switch (nvme::fabrics_type(command)) {
      case nvme::FabricsType::connect: return "connect";
      case nvme::FabricsType::property_get: return "property-get";
      case nvme::FabricsType::authentication_send: return "authentication-send";
      case nvme::FabricsType::authentication_receive: return "authentication-receive";
      case nvme::FabricsType::property_set: return "property-set";
    }
  }
  return nvme::opcode_name(record.queue, command.opcode);
}

/// What a host can see of a zone.
Json zone_json(const ZoneChange& change, const zns::Zone& zone) {
  constexpr std::array<std::pair<std::uint8_t, std::string_view>, 5> names = {{
      {attribute::zrwa, "zrwa"},
      {attribute::extension, "extension_valid"},
      {attribute::finish_recommended, "finish_recommended"},
      {attribute::reset_recommended, "reset_recommended"},
      {attribute::finished_by_controller, "finished_by_controller"},
  }};
  std::vector<Json> attributes;
  for (const auto& [bit, word] : names) {
    if (zone.has(bit)) attributes.emplace_back(word);
  }
  return Json::object({{"state", name(zone.state)},
                       {"write_pointer", change.start + zone.write_pointer},
                       {"capacity", change.full_capacity - zone.capacity_lost},
                       {"attributes", Json::array(attributes)}});
}

/// Not so for a read that only counts towards aging, or a fault that is only armed.
bool is_visible(const ZoneChange& change) {
  const auto shown = [](const zns::Zone& zone) {
    return std::tuple(zone.state, zone.write_pointer, zone.capacity_lost, zone.attributes);
  };
  return shown(change.before) != shown(change.after);
}

Json change_json(const ZoneChange& change) {
  Members members = {{"zone", change.zone},
                     {"before", zone_json(change, change.before)},
                     {"after", zone_json(change, change.after)}};
  if (change.padding != 0) members.emplace_back("padding_blocks", change.padding);
  if (change.rewritten != 0) members.emplace_back("rewritten_blocks", change.rewritten);
  return Json::object(members);
}

Json why_json(const drive::Failure& failure) {
  const drive::Explanation why = explain(failure);
  Members members = {{"words", why.words}, {"rule", why.rule}};
  if (why.state && failure.operands.zone) {
    members.emplace_back("zone", *failure.operands.zone);
    members.emplace_back("state", name(*why.state));
  }
  if (why.write_pointer) members.emplace_back("write_pointer", *why.write_pointer);
  for (const auto& [key, lbas] : {std::pair("writable", why.writable), std::pair("zrwa", why.zrwa),
                                  std::pair("flush_range", why.flush_range)}) {
    if (lbas)
      members.emplace_back(key, Json::object({{"first", lbas->first}, {"last", lbas->last}}));
  }
  return Json::object(members);
}

void add_operands(Members& members, const CommandRecord& record) {
  const nvme::Command& command = record.command;
  const drive::Operands& operands = record.operands;
  const bool is_io = record.queue == nvme::QueueKind::io;
  if (is_io && command.is(nvme::IoOpcode::zone_send)) {
    const auto send = nvme::ZoneSend::decode(command);
    members.emplace_back("action", name(send.action));
    if (send.select_all) members.emplace_back("select_all", true);
    if (send.allocate_zrwa) members.emplace_back("allocate_zrwa", true);
  }
  if (!command.is(nvme::AdminOpcode::fabrics)) members.emplace_back("nsid", command.nsid);
  if (operands.zone) members.emplace_back("zone", *operands.zone);
  if (operands.lba) members.emplace_back("lba", *operands.lba);
  if (operands.blocks != 0) members.emplace_back("blocks", operands.blocks);
  if (!is_io) members.emplace_back("cdw10", command.cdw10);
}

void add_ending(Members& members, const CommandRecord& record) {
  if (!record.latency) {
    members.emplace_back("abandoned", true);
    return;
  }
  // Connect gives its own meanings to some of the codes.
  const std::string described = is_connect(record.command) ? nvme::describe_connect(record.status)
                                                           : nvme::describe(record.status);
  members.emplace_back("status", described.substr(0, described.rfind(" (")));
  members.emplace_back("code", static_cast<std::uint16_t>(record.status));
  if (record.result != 0) members.emplace_back("result", record.result);
  members.emplace_back("latency_us",
                       std::chrono::duration<double, std::micro>(*record.latency).count());
}

std::string file_name(const std::string& path) {
  if (path.empty() || path == "-") throw UsageError("--trace takes the name of a file to write");
  return path;
}

}  // namespace

TraceFile::TraceFile(const std::string& path)
    : path_(file_name(path)),
      file_("--trace", path_, {.start = line_start, .kind = "a trace", .needs_reader = true}) {
  if (file_.is_regular() && ::flock(file_.fd(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw Error(
        fmt::format("cannot write --trace {}: another process is writing it; name another file",
                    printable(path_)));
  }
}

void TraceFile::begin() {
  const Guard lock(mutex_);
  drop_earlier_trace();
}

void TraceFile::command(const drive::QueueIdentity* queue, const CommandRecord& record) {
  Members members = {{"time", seconds(record.arrived)}, {"command", command_name(record)}};
  add_operands(members, record);
  add_ending(members, record);
  if (record.failure) members.emplace_back("why", why_json(*record.failure));

  std::vector<Json> changes;
  for (const ZoneChange& change : record.changes) {
    if (is_visible(change)) changes.push_back(change_json(change));
  }
  if (!changes.empty()) members.emplace_back("changes", Json::array(changes));

  if (queue != nullptr) {
    members.emplace_back("host", escape(queue->host_nqn));
    members.emplace_back("controller", queue->controller);
    members.emplace_back("queue", queue->id);
  }
  members.emplace_back("id", record.command.id);
  members.emplace_back("opcode", record.command.opcode);
  write_line(Json::object(members));
}

void TraceFile::own_change(const drive::OwnChange& own) {
  if (!is_visible(own.change)) return;
  write_line(Json::object({{"time", seconds(own.time)},
                           {"cause", name(own.cause)},
                           {"nsid", own.change.nsid},
                           {"zone", own.change.zone},
                           {"changes", Json::array({change_json(own.change)})}}));
}

void TraceFile::write_line(const Json& members) {
  const std::string object = members.text();
  const Guard lock(mutex_);
  drop_earlier_trace();
  // The number comes first, and is known only now that the lock is held.
  const std::string line =
      fmt::format("{}{},{}\n", line_start, ++lines_, std::string_view(object).substr(1));
  for (std::string_view rest = line; !rest.empty();) {
    const ssize_t written = ::write(file_.fd(), rest.data(), rest.size());
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) {
      trouble();
      take_back(line.size() - rest.size());
      return;
    }
    rest.remove_prefix(static_cast<std::size_t>(written));
  }
}

void TraceFile::drop_earlier_trace() {
  if (!std::exchange(begun_, true) && file_.is_regular() && ::ftruncate(file_.fd(), 0) != 0)
    trouble();
}

void TraceFile::take_back(std::size_t bytes) {
  if (bytes == 0 || !file_.is_regular()) return;
  const off_t end = ::lseek(file_.fd(), 0, SEEK_END);
  if (::ftruncate(file_.fd(), end - static_cast<off_t>(bytes)) != 0) trouble();
}

void TraceFile::trouble() {
  const std::string cause = std::generic_category().message(errno);
  if (std::exchange(warned_, true)) return;
  warn(fmt::format("cannot write the trace to {}: {}; the drive goes on, and lines are dropped",
                   printable(path_), cause));
}

}  // namespace furrow::cli
