// The zone state machine, its resources, and the two Zone Management commands.

#include <algorithm>
#include <utility>

#include "model/model.hpp"

namespace furrow::model {
namespace {

using nvme::ReportFilter;
using nvme::ZoneAction;

bool open(const Zone& zone) { return is_open(zone.state); }
bool active(const Zone& zone) { return is_active(zone.state); }
bool pinned_open(const Zone& zone) { return zone.state == ZoneState::explicitly_opened; }
bool implicitly_open(const Zone& zone) { return zone.state == ZoneState::implicitly_opened; }
bool has_zrwa(const Zone& zone) { return zone.zrwa; }

bool within(std::size_t count, std::uint32_t limit) { return limit == 0 || count <= limit; }

/// What an action does to a zone in each state. The columns are Empty, Implicitly Opened,
/// Explicitly Opened, Closed, Full, Read Only and Offline.
struct Row {
  ZoneAction action;
  std::array<std::optional<ZoneState>, 7> alone;       ///< `no`: Invalid Zone State Transition
  std::array<std::optional<ZoneState>, 7> select_all;  ///< `no`: the zone is passed over
  bool heeds_zrwaa = false;                            ///< TP 4076b §3.4.3.1.3.TBD
};

namespace table {

constexpr std::nullopt_t no = std::nullopt;
constexpr ZoneState em = ZoneState::empty;
constexpr ZoneState io = ZoneState::implicitly_opened;
constexpr ZoneState eo = ZoneState::explicitly_opened;
constexpr ZoneState cl = ZoneState::closed;
constexpr ZoneState fu = ZoneState::full;
constexpr ZoneState ro = ZoneState::read_only;
constexpr ZoneState of = ZoneState::offline;

// ZNS 1.1 §3.4.3.1.1 to §3.4.3.1.6. A ZRWA flush goes by the zone's ZRWA, and not by its state.
// clang-format off
constexpr std::array columns =  {em, io, eo, cl, fu, ro, of};
constexpr std::array<Row, 7> rows = {{
    {ZoneAction::close,         {no, cl, cl, cl, no, no, no}, {no, cl, cl, no, no, no, no}},
    {ZoneAction::finish,        {fu, fu, fu, fu, fu, no, no}, {no, fu, fu, fu, no, no, no}},
    {ZoneAction::open,          {eo, eo, eo, eo, no, no, no}, {no, no, no, eo, no, no, no}, true},
    {ZoneAction::reset,         {em, em, em, em, em, no, no}, {no, em, em, em, em, no, no}},
    {ZoneAction::offline,       {no, no, no, no, no, of, of}, {no, no, no, no, no, of, no}},
    {ZoneAction::set_extension, {cl, no, no, no, no, no, no}, {}, true},
    {ZoneAction::flush_zrwa,    {}, {}},
}};
// clang-format on

}  // namespace table

/// Null for a reserved action.
const Row* row_of(ZoneAction action) {
  const auto* const row = std::ranges::find(table::rows, action, &Row::action);
  return row == table::rows.end() ? nullptr : row;
}

/// For an action that is not reserved, as is the next.
std::optional<ZoneState> goal_of(const nvme::ZoneSend& command, ZoneState state) {
  const Row& row = *row_of(command.action);
  const auto column = std::ranges::find(table::columns, state) - table::columns.begin();
  return (command.select_all ? row.select_all : row.alone).at(column);
}

bool wants_zrwa(const nvme::ZoneSend& command) {
  return command.allocate_zrwa && row_of(command.action)->heeds_zrwaa;
}

bool listed(const Zone& zone, ReportFilter filter) {
  constexpr std::array by_option = {ZoneState::empty,
                                    ZoneState::implicitly_opened,
                                    ZoneState::explicitly_opened,
                                    ZoneState::closed,
                                    ZoneState::full,
                                    ZoneState::read_only,
                                    ZoneState::offline};
  if (filter == ReportFilter::all) return true;
  if (filter == ReportFilter::attention) return zone.recommendation || zone.finished_by_controller;
  return zone.state == by_option.at(static_cast<std::size_t>(filter) - 1);
}

// In the bits that ZNS 1.1 §3.4.2.2.3 gives, rather than by the drive's names for them.
nvme::ZoneDescriptor descriptor_of(const Zone& zone) {
  using nvme::at_bit;
  const bool full = zone.state == ZoneState::full;
  const std::uint8_t limit = zone.recommendation ? zone.recommendation->limit : 0;
  const std::uint32_t attributes = at_bit(zone.finished_by_controller, 0) |
                                   at_bit(zone.recommendation.has_value(), full ? 2 : 1) |
                                   at_bit(zone.zrwa, 3) | at_bit(!zone.extension.empty(), 7);
  const Lba pointer = full ? zone.end() : zone.pointer;
  return {.type = 2,
          .state_field = static_cast<std::uint8_t>(at_bit(zone.state, 4)),
          .attributes = static_cast<std::uint8_t>(attributes),
          .attributes_information = static_cast<std::uint8_t>(at_bit(limit, full ? 2 : 0)),
          .capacity = zone.capacity,
          .start = zone.start,
          .write_pointer = has_failed(zone.state) ? ~Lba{0} : pointer};
}

}  // namespace

std::size_t Model::count(bool (*matches)(const Zone&)) const {
  return std::ranges::count_if(zones_, matches);
}

// ZNS 1.1 §2.1.1.4. An implicitly opened zone is never in the way: it can be closed.
Status Model::check_resources(const Zone& zone, ZoneState wanted) const {
  if (is_active(wanted) && !active(zone) && !within(count(active) + 1, profile_.max_active)) {
    return Status::too_many_active_zones;
  }
  if (is_open(wanted) && !open(zone) && !within(count(pinned_open) + 1, profile_.max_open)) {
    return Status::too_many_open_zones;
  }
  return Status::success;
}

void Model::move(Zone& zone, ZoneState state) {
  if (state == zone.state) return;
  if (is_open(state) && !open(zone) && !within(count(open) + 1, profile_.max_open)) {
    std::ranges::find_if(zones_, implicitly_open)->state = ZoneState::closed;
  }
  zone.state = state;
  zone.finished_by_controller = false;
  if (is_active(state)) return;

  zone.zrwa = false;
  if (zone.fault_at_next_send == nvme::Fault::excursion) zone.fault_at_next_send.reset();
  zone.recommendation.reset();
  if (state != ZoneState::empty && state != ZoneState::offline) return;

  zone.pointer = zone.start;
  zone.extension.clear();
  zone.blocks.assign(zone_size(), {});
}

void Model::open_implicitly(Zone& zone) {
  if (!open(zone)) move(zone, ZoneState::implicitly_opened);
}

Outcome Model::send(const nvme::ZoneSend& command, Bytes data) {
  if (const Status status = check_fields(command); status != Status::success) return {status};
  if (command.select_all) return send_to_all(command);
  Zone& zone = zone_at(command.lba);
  if (const Status status = strike_if_armed(zone); status != Status::success) return {status};
  if (command.action == ZoneAction::flush_zrwa) return {flush_zrwa(zone, command.lba)};
  return send_to(zone, command, data);
}

Status Model::check_fields(const nvme::ZoneSend& command) const {
  const bool flush = command.action == ZoneAction::flush_zrwa;
  if (write_protected()) return Status::write_protected;
  if (row_of(command.action) == nullptr) return Status::invalid_field;
  if (command.action == ZoneAction::set_extension &&
      (profile_.extension_size == 0 || command.select_all)) {
    return Status::invalid_field;
  }
  if (((flush || wants_zrwa(command)) && profile_.zrwa_count == 0) ||
      (flush && !profile_.explicit_flush)) {
    return Status::invalid_zone_operation;
  }
  if (command.select_all) return flush ? Status::invalid_field : Status::success;
  if (!in_range(command.lba, 1)) return Status::lba_out_of_range;
  return flush || command.lba % zone_size() == 0 ? Status::success : Status::invalid_field;
}

Outcome Model::send_to_all(const nvme::ZoneSend& command) {
  const auto taken = [&](const Zone& zone) { return goal_of(command, zone.state).has_value(); };
  for (Zone& zone : zones_) {
    if (!taken(zone)) continue;
    if (const Status status = strike_if_armed(zone); status != Status::success) return {status};
  }
  if (command.action == ZoneAction::open) {
    for (const Zone& zone : zones_) {
      if (taken(zone) && wants_zrwa(command) && !zone.zrwa) return {Status::invalid_zone_operation};
    }
    if (!within(count(active), profile_.max_open)) return {Status::too_many_open_zones};
  }
  Outcome outcome;
  for (Zone& zone : zones_) {
    if (taken(zone)) outcome.result |= send_to(zone, command, {}).result;
  }
  return outcome;
}

Outcome Model::send_to(Zone& zone, const nvme::ZoneSend& command, Bytes data) {
  const std::optional<ZoneState> goal = goal_of(command, zone.state);
  const bool allocates = wants_zrwa(command) && !zone.zrwa;
  if (allocates && zone.state != ZoneState::empty) return {Status::invalid_zone_operation};
  if (!goal) return {Status::invalid_zone_transition};
  if (allocates && count(has_zrwa) == profile_.zrwa_count) return {Status::zrwa_unavailable};
  if (const Status status = check_resources(zone, *goal); status != Status::success)
    return {status};

  move(zone, *goal);
  if (allocates) zone.zrwa = true;
  if (command.action == ZoneAction::set_extension) zone.extension.assign(data.begin(), data.end());
  if (command.action != ZoneAction::reset) return {};

  const std::uint64_t before = zone.capacity;
  zone.capacity = std::exchange(zone.next_capacity, std::nullopt).value_or(before);
  return {.result = zone.capacity != before ? 1U : 0U};
}

Status Model::flush_zrwa(Zone& zone, Lba last) {
  const Lba area_end = std::min(zone.pointer + in_blocks(profile_.zrwa_size), zone.end());
  if (!zone.zrwa || last < zone.pointer || last >= area_end) return Status::invalid_zone_operation;
  if ((last + 1 - zone.pointer) % in_blocks(profile_.zrwa_granularity) != 0) {
    return Status::invalid_field;
  }
  const Status status = check_resources(zone, ZoneState::implicitly_opened);
  if (status != Status::success) return status;

  open_implicitly(zone);
  zone.pointer = last + 1;
  if (zone.pointer == zone.end()) move(zone, ZoneState::full);
  return Status::success;
}

Outcome Model::report(const nvme::ZoneReceive& command) const {
  const bool extended = command.kind == nvme::ReportKind::extended;
  if (command.bytes > profile_.max_transfer) return {Status::invalid_field};
  if (command.kind != nvme::ReportKind::plain && (!extended || profile_.extension_size == 0)) {
    return {Status::invalid_field};
  }
  if (command.filter > ReportFilter::offline && command.filter != ReportFilter::attention) {
    return {Status::invalid_field};
  }
  if (!in_range(command.lba, 1)) return {Status::lba_out_of_range};

  Buffer data(sizeof(nvme::ZoneReportHeader));
  std::uint64_t matches = 0;
  for (const Zone& zone : zones_) {
    if (zone.start + zone_size() <= command.lba || !listed(zone, command.filter)) continue;
    append(data, bytes_of(descriptor_of(zone)));
    if (extended) {
      append(data, zone.extension.empty() ? Buffer(profile_.extension_size) : zone.extension);
    }
    if (!command.partial || data.size() <= command.bytes) ++matches;
  }
  put(data, 0, matches);
  data.resize(command.bytes);
  return {.data = std::move(data)};
}

}  // namespace furrow::model
