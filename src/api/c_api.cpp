// The functions of furrow/furrow.h. Each vets all of its arguments before it acts.

#include <fmt/core.h>

#include "api/c_support.hpp"

namespace furrow::api {
namespace {

/// Gives the caller a handle for what `make` returns, or null.
template <typename Handle, typename Make>
int hand_over(Handle** place, const char* name, const Make& make) {
  return guarded([&] {
    required(place, name) = nullptr;
    *place = new Handle{make()};
  });
}

}  // namespace
}  // namespace furrow::api

using namespace furrow;
using namespace furrow::api;

const char* furrow_library_version() { return library_version(); }
const char* furrow_last_error() { return last_failure(); }

const char* furrow_describe(int code) {
  switch (code) {
    case FURROW_ERROR: return "error";
    case FURROW_USAGE_ERROR: return "usage error";
    case FURROW_LINK_ERROR: return "link error";
    case FURROW_NO_MEMORY: return "out of memory";
    case FURROW_NOTHING_YET: return "nothing yet";
    case FURROW_CRASH_BUG: return "a crash state fails its check";
    default: break;
  }
  if (code < 0 || code > 0x7ff) return "unknown code";
  try {
    thread_local std::string text;
    text = to_string(static_cast<Status>(code));
    return text.c_str();
  } catch (const std::bad_alloc&) {
    return "a status of the drive";
  }
}

int furrow_in_memory(const char* settings, const furrow_options* options, furrow_drive** drive) {
  return hand_over(drive, "drive", [&] {
    return Drive::in_memory(text_of(settings, "settings"), options_of(options));
  });
}

int furrow_create(const char* path, const char* settings, const furrow_options* options,
                  furrow_drive** drive) {
  return hand_over(drive, "drive", [&] {
    return Drive::create(text_of(path, "path"), text_of(settings, "settings"), options_of(options));
  });
}

int furrow_open(const char* target, const furrow_options* options, furrow_drive** drive) {
  return hand_over(drive, "drive",
                   [&] { return Drive::open(text_of(target, "target"), options_of(options)); });
}

int furrow_open_authenticated(const char* target, const furrow_authentication* authentication,
                              const furrow_options* options, furrow_drive** drive) {
  return hand_over(drive, "drive", [&] {
    return Drive::open_authenticated(text_of(target, "target"), authentication_of(authentication),
                                     options_of(options));
  });
}

int furrow_connect(furrow_drive* drive, furrow_drive** another) {
  return hand_over(another, "another", [&] { return drive_of(drive).connect(); });
}

int furrow_reconnect(furrow_drive* drive) {
  return guarded([&] { drive_of(drive).reconnect(); });
}

int furrow_close(furrow_drive* drive) {
  if (drive != nullptr && drive->is_lent)
    return failed(FURROW_USAGE_ERROR, "the drive belongs to the crash test, which closes it");
  const std::unique_ptr<furrow_drive> owned(drive);
  return owned ? guarded([&] { owned->drive.close(); }) : FURROW_OK;
}

int furrow_get_geometry(furrow_drive* drive, furrow_geometry* geometry, size_t size) {
  return guarded([&] {
    const Drive& it = drive_of(drive);
    Output(geometry, size, "geometry").set(for_c(it.geometry(), it.nsid()));
  });
}

int furrow_serve(furrow_drive* drive, const char* listen, furrow_server** server) {
  return hand_over(server, "server", [&] {
    return listen == nullptr ? drive_of(drive).serve() : drive_of(drive).serve(listen);
  });
}

int furrow_serve_authenticated(furrow_drive* drive, const furrow_authentication* authentication,
                               const char* listen, furrow_server** server) {
  return hand_over(server, "server", [&] {
    const Authentication secrets = authentication_of(authentication);
    return listen == nullptr ? drive_of(drive).serve_authenticated(secrets)
                             : drive_of(drive).serve_authenticated(secrets, listen);
  });
}

void furrow_server_close(furrow_server* server) { delete server; }

const char* furrow_server_address(const furrow_server* server) {
  return server == nullptr ? nullptr : server->address.c_str();
}

uint16_t furrow_server_port(const furrow_server* server) {
  return server == nullptr ? 0 : server->server.port();
}

const char* furrow_server_nqn(const furrow_server* server) {
  return server == nullptr ? nullptr : server->nqn.c_str();
}

const char* furrow_server_target(const furrow_server* server) {
  return server == nullptr ? nullptr : server->target.c_str();
}

int furrow_read(furrow_drive* drive, uint64_t lba, void* data, size_t bytes) {
  return guarded([&] { return code_of(drive_of(drive).read(lba, buffer_of(data, bytes))); });
}

int furrow_write(furrow_drive* drive, uint64_t lba, const void* data, size_t bytes,
                 unsigned flags) {
  return guarded(
      [&] { return code_of(drive_of(drive).write(lba, buffer_of(data, bytes), fua_in(flags))); });
}

int furrow_append(furrow_drive* drive, uint32_t zone, const void* data, size_t bytes,
                  unsigned flags, uint64_t* lba) {
  return guarded([&] {
    return code_of(drive_of(drive).append(zone, buffer_of(data, bytes), fua_in(flags)), lba);
  });
}

int furrow_write_zeroes(furrow_drive* drive, uint64_t lba, uint32_t blocks) {
  return guarded([&] { return code_of(drive_of(drive).write_zeroes(lba, blocks)); });
}

int furrow_flush(furrow_drive* drive) {
  return guarded([&] { return code_of(drive_of(drive).flush()); });
}

int furrow_get_zone(furrow_drive* drive, uint32_t index, furrow_zone* zone, size_t size) {
  return guarded([&] {
    const Output output(zone, size, "zone");
    output.set(for_c(drive_of(drive).zone(index).check()));
  });
}

int furrow_get_zones(furrow_drive* drive, int filter, furrow_zone* zones, size_t size, size_t room,
                     size_t* count) {
  return guarded([&] {
    required(count, "count") = 0;
    const std::vector<Zone> all = drive_of(drive).zones(filter_of(filter)).check();
    if (room != 0) {
      const Output output(zones, size, "zones");
      for (std::size_t i = 0; i < std::min(room, all.size()); ++i) output.set(for_c(all[i]), i);
    }
    *count = all.size();
  });
}

int furrow_get_extension(furrow_drive* drive, uint32_t zone, void* extension, size_t bytes) {
  return guarded([&] {
    const MutableBytes room = buffer_of(extension, bytes);
    const std::uint32_t needed = drive_of(drive).geometry().extension_bytes;
    if (bytes < needed) {
      throw UsageError(fmt::format("an extension needs room for {} bytes, not {}", needed, bytes));
    }
    zero_bytes(room.subspan(copy_bytes(drive_of(drive).zone(zone).check().extension, room)));
  });
}

int furrow_open_zone(furrow_drive* drive, uint32_t zone, unsigned flags) {
  return guarded([&] { return code_of(drive_of(drive).open_zone(zone, zrwa_in(flags))); });
}

int furrow_set_extension(furrow_drive* drive, uint32_t zone, const void* extension, size_t bytes,
                         unsigned flags) {
  return guarded([&] {
    return code_of(
        drive_of(drive).set_extension(zone, buffer_of(extension, bytes), zrwa_in(flags)));
  });
}

int furrow_close_zone(furrow_drive* drive, uint32_t zone) {
  return guarded([&] { return code_of(drive_of(drive).close_zone(zone)); });
}

int furrow_finish_zone(furrow_drive* drive, uint32_t zone) {
  return guarded([&] { return code_of(drive_of(drive).finish_zone(zone)); });
}

int furrow_reset_zone(furrow_drive* drive, uint32_t zone, bool* capacity_changed) {
  return guarded([&] { return code_of(drive_of(drive).reset_zone(zone), capacity_changed); });
}

int furrow_offline_zone(furrow_drive* drive, uint32_t zone) {
  return guarded([&] { return code_of(drive_of(drive).offline_zone(zone)); });
}

int furrow_manage_all_zones(furrow_drive* drive, int action) {
  return guarded([&] { return code_of(drive_of(drive).manage_all_zones(action_of(action))); });
}

int furrow_flush_zrwa(furrow_drive* drive, uint64_t last) {
  return guarded([&] { return code_of(drive_of(drive).flush_zrwa(last)); });
}

int furrow_execute(furrow_drive* drive, int queue, const furrow_command* command, void* data,
                   size_t bytes, uint64_t* result) {
  return guarded([&] {
    const Completion completion =
        drive_of(drive).execute(queue_of(queue), command_of(command), buffer_of(data, bytes));
    if (result != nullptr) *result = completion.result;
    return code_of("the command", completion.status);
  });
}

int furrow_submit(furrow_drive* drive, uint64_t tag, int queue, const furrow_command* command,
                  void* data, size_t bytes) {
  return guarded([&] {
    drive_of(drive).submit(tag, queue_of(queue), command_of(command), buffer_of(data, bytes));
  });
}

int furrow_submit_read(furrow_drive* drive, uint64_t tag, uint64_t lba, void* data, size_t bytes) {
  return guarded([&] { drive_of(drive).submit_read(tag, lba, buffer_of(data, bytes)); });
}

int furrow_submit_write(furrow_drive* drive, uint64_t tag, uint64_t lba, const void* data,
                        size_t bytes, unsigned flags) {
  return guarded(
      [&] { drive_of(drive).submit_write(tag, lba, buffer_of(data, bytes), fua_in(flags)); });
}

int furrow_submit_append(furrow_drive* drive, uint64_t tag, uint32_t zone, const void* data,
                         size_t bytes, unsigned flags) {
  return guarded(
      [&] { drive_of(drive).submit_append(tag, zone, buffer_of(data, bytes), fua_in(flags)); });
}

int furrow_submit_flush(furrow_drive* drive, uint64_t tag) {
  return guarded([&] { drive_of(drive).submit_flush(tag); });
}

int furrow_submit_flush_zrwa(furrow_drive* drive, uint64_t tag, uint64_t last) {
  return guarded([&] { drive_of(drive).submit_flush_zrwa(tag, last); });
}

int furrow_submit_manage(furrow_drive* drive, uint64_t tag, uint32_t zone, int action) {
  return guarded([&] { drive_of(drive).submit_manage(tag, zone, action_of(action)); });
}

int furrow_outstanding(furrow_drive* drive, size_t* count) {
  return guarded([&] { required(count, "count") = drive_of(drive).outstanding(); });
}

int furrow_poll(furrow_drive* drive, int64_t patience_ns, furrow_completion* completion) {
  return guarded([&]() -> int {
    furrow_completion& place = required(completion, "completion");
    const auto done = drive_of(drive).poll(Duration(patience_ns));
    if (!done) return failed(FURROW_NOTHING_YET, "no command has completed");
    place = for_c(*done);
    return FURROW_OK;
  });
}

int furrow_wait(furrow_drive* drive, furrow_completion* completion) {
  return guarded([&] {
    furrow_completion& place = required(completion, "completion");
    place = for_c(drive_of(drive).wait());
  });
}

int furrow_enable_zone_events(furrow_drive* drive) {
  return guarded([&] { return code_of(drive_of(drive).enable_zone_events()); });
}

int furrow_next_event(furrow_drive* drive, int64_t patience_ns, furrow_event* event) {
  return guarded([&]() -> int {
    furrow_event& place = required(event, "event");
    const auto next = drive_of(drive).next_event(Duration(patience_ns));
    if (!next) return failed(FURROW_NOTHING_YET, "no event has come");
    place = {next->type, next->information, next->log_page, next->zones_changed(), next->nsid};
    return FURROW_OK;
  });
}

int furrow_changed_zones(furrow_drive* drive, uint32_t* zones, size_t room, size_t* count) {
  return guarded([&] {
    required(count, "count") = 0;
    required(zones, "zones");
    std::set<ZoneIndex>& changed = required(drive, "drive").changed;
    for (const ZoneIndex zone : drive->drive.changed_zones().check()) changed.insert(zone);
    for (; *count < room && !changed.empty(); changed.erase(changed.begin())) {
      zones[(*count)++] = *changed.begin();
    }
  });
}

int furrow_reorder(furrow_drive* drive, uint64_t seed) {
  return guarded([&] { drive_of(drive).reorder(seed); });
}

int furrow_now(furrow_drive* drive, int64_t* now_ns) {
  return guarded([&] { required(now_ns, "now_ns") = drive_of(drive).now().count(); });
}

int furrow_advance(furrow_drive* drive, int64_t duration_ns) {
  return guarded([&] { drive_of(drive).advance(Duration(duration_ns)); });
}

int furrow_inject(furrow_drive* drive, uint32_t zone, int mishap, unsigned flags) {
  return guarded([&] {
    const When when = flag_in(flags, FURROW_DURING_NEXT_SEND) ? When::during_next_send : When::now;
    return code_of(drive_of(drive).inject(
        zone, one_of(mishap, Mishap::read_only, Mishap::excursion, "FURROW_MISHAP_"), when));
  });
}

int furrow_recommend_reset(furrow_drive* drive, uint32_t zone, unsigned limit) {
  return guarded([&] { return code_of(drive_of(drive).recommend_reset(zone, limit)); });
}

int furrow_recommend_finish(furrow_drive* drive, uint32_t zone, unsigned limit) {
  return guarded([&] { return code_of(drive_of(drive).recommend_finish(zone, limit)); });
}

int furrow_withdraw_recommendation(furrow_drive* drive, uint32_t zone) {
  return guarded([&] { return code_of(drive_of(drive).withdraw_recommendation(zone)); });
}

int furrow_set_capacity_at_reset(furrow_drive* drive, uint32_t zone, uint32_t blocks) {
  return guarded([&] { return code_of(drive_of(drive).set_capacity_at_reset(zone, blocks)); });
}

int furrow_inject_write_error(furrow_drive* drive, uint64_t lba) {
  return guarded([&] { return code_of(drive_of(drive).inject_write_error(lba)); });
}

int furrow_inject_transient_write_error(furrow_drive* drive, uint64_t lba) {
  return guarded([&] { return code_of(drive_of(drive).inject_transient_write_error(lba)); });
}

int furrow_inject_read_error(furrow_drive* drive, uint64_t lba) {
  return guarded([&] { return code_of(drive_of(drive).inject_read_error(lba)); });
}

int furrow_repair(furrow_drive* drive, uint32_t zone) {
  return guarded([&] { return code_of(drive_of(drive).repair(zone)); });
}

int furrow_cut_power(furrow_drive* drive, uint64_t seed, int keep, uint64_t* lost_blocks) {
  return guarded(
      [&] { return code_of(drive_of(drive).cut_power(seed, keep_in(keep)), lost_blocks); });
}

int furrow_cut_power_allowing(furrow_drive* drive, const char* allow, uint64_t seed, int keep,
                              uint64_t* lost_blocks) {
  return guarded([&] {
    return code_of(drive_of(drive).cut_power_allowing(liberties_in(allow), seed, keep_in(keep)),
                   lost_blocks);
  });
}

int furrow_cut_power_after(furrow_drive* drive, uint32_t commands, const char* allow, uint64_t seed,
                           int keep) {
  return guarded([&] {
    return code_of(
        drive_of(drive).cut_power_after(commands, liberties_in(allow), seed, keep_in(keep)));
  });
}

int furrow_get_statistics(furrow_drive* drive, furrow_statistics* statistics, size_t size) {
  return guarded([&] {
    const Output output(statistics, size, "statistics");
    const Statistics it = drive_of(drive).statistics();
    output.set({it.commands, it.errors, it.read_bytes, it.written_bytes, it.flash_bytes,
                it.padding_bytes, it.zrwa_saved_bytes});
  });
}

int furrow_last_refusal(furrow_drive* drive, const char** reason) {
  return guarded([&] {
    required(reason, "reason") = "";
    std::string& kept = required(drive, "drive").refusal;
    kept = drive->drive.last_refusal();
    *reason = kept.c_str();
  });
}
