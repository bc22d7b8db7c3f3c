#include "model/coverage.hpp"

#include <initializer_list>

namespace furrow::model {
namespace {

using Verbs = std::initializer_list<std::string_view>;
using States = std::initializer_list<ZoneState>;

void add_statuses(Sightings& all) {
  using enum Status;
  const auto add = [&](Verbs verbs, std::initializer_list<Status> statuses) {
    for (const auto verb : verbs) {
      all.insert(sighting(verb, success));
      for (const Status status : statuses) all.insert(sighting(verb, status));
    }
  };
  add({"write", "append", "zeroes", "uncorrectable", "copy"},
      {lba_out_of_range, write_protected, zone_full, zone_read_only, zone_offline,
       zone_boundary_error, too_many_active_zones, too_many_open_zones, write_fault});
  add({"write", "zeroes", "uncorrectable", "copy"}, {zone_invalid_write});
  add({"append"}, {invalid_zone_operation});
  add({"read", "compare", "verify", "copy"}, {lba_out_of_range, zone_offline, zone_boundary_error,
                                              unrecovered_read_error, unwritten_block});
  add({"write", "append", "read", "compare"}, {invalid_field});
  add({"write", "append", "read", "compare", "verify"},
      {invalid_protection, guard_check_error, application_tag_error, reference_tag_error});
  add({"compare"}, {compare_failure});
  add({"copy"}, {size_limit_exceeded});
  add({"deallocate"}, {lba_out_of_range, write_protected, zone_offline});

  add({"open", "close", "finish", "reset", "offline", "set-extension", "flush"},
      {write_protected, lba_out_of_range, invalid_field, zone_read_only, zone_offline});
  add({"open", "close", "finish", "reset", "offline", "set-extension"}, {invalid_zone_transition});
  add({"open", "set-extension"}, {zrwa_unavailable, too_many_active_zones});
  add({"open", "open-all", "flush"}, {invalid_zone_operation, too_many_open_zones});
  add({"set-extension"}, {invalid_zone_operation});
  add({"reset-all"}, {zone_read_only, zone_offline});
  for (const auto* verb : {"unknown", "set-extension-all", "flush-all"}) {
    all.insert(sighting(verb, invalid_field));
  }
  add({"report"}, {invalid_field, lba_out_of_range});

  add({"protect"}, {feature_not_changeable});
  add({"format"}, {invalid_format, write_protected});
  add({"sync", "hint", "dulbe", "changed-zones", "reconnect", "reopen"}, {});
  add({"inject-read-only", "inject-offline"}, {inject_zone_already_failed});
  add({"inject-excursion"}, {inject_needs_excursions, inject_zone_not_active});
  add({"inject-recommend-reset"}, {inject_zone_not_full});
  add({"inject-recommend-finish"}, {inject_zone_not_active});
  add({"inject-withdraw"}, {inject_no_such_zone, inject_nothing_recommended});
  add({"inject-capacity"}, {inject_needs_variable_capacity, inject_bad_capacity});
  add({"inject-write-error"}, {inject_block_not_writable});
  add({"inject-read-error"}, {inject_block_unwritten});
}

void add_transitions(Sightings& all) {
  using enum ZoneState;
  const auto add = [&](Verbs verbs, States sources, ZoneState to) {
    for (const auto verb : verbs) {
      for (const ZoneState from : sources) all.insert(sighting(verb, from, to));
    }
  };
  const Verbs writes = {"write", "append", "zeroes", "uncorrectable", "copy"};
  const States open = {implicitly_opened, explicitly_opened};
  const States active = {implicitly_opened, explicitly_opened, closed};

  add(writes, {empty, closed}, implicitly_opened);
  add(writes, active, full);
  add({"write", "append", "finish"}, {empty}, full);
  add({"flush"}, {closed}, implicitly_opened);
  add({"write", "append", "open", "flush"}, {implicitly_opened}, closed);  // To make room
  add({"open"}, {empty, implicitly_opened}, explicitly_opened);
  add({"open", "open-all"}, {closed}, explicitly_opened);
  add({"set-extension"}, {empty}, closed);
  add({"close", "close-all", "shutdown", "subsystem-reset", "power-cycle"}, open, closed);
  add({"shutdown", "subsystem-reset", "power-cycle"}, {explicitly_opened, closed}, empty);
  add({"finish", "finish-all", "flush", "inject-excursion", "protect", "wait"}, active, full);
  add({"reset", "reset-all", "format"}, {implicitly_opened, explicitly_opened, closed, full},
      empty);
  add({"offline", "offline-all", "inject-offline", "format"}, {read_only}, offline);
  for (const States sources : {active, States{empty, full}}) {
    add({"inject-read-only"}, sources, read_only);
    add({"inject-offline"}, sources, offline);
  }
}

}  // namespace

Sightings expected_sightings() {
  Sightings all = {"append: result",
                   "reset: result",
                   "reset-all: result",
                   "format: block size",
                   "format: metadata size",
                   "protect: event",
                   "finish: event",
                   "wait: event",
                   "inject-read-only: event",
                   "inject-offline: event",
                   "inject-excursion: event",
                   "inject-recommend-reset: event",
                   "inject-recommend-finish: event",
                   "inject-withdraw: event"};
  add_statuses(all);
  add_transitions(all);
  return all;
}

}  // namespace furrow::model
