#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "furrow/result.hpp"
#include "furrow/server.hpp"
#include "furrow/types.hpp"

namespace furrow {
namespace api {
struct DriveMaker;
}  // namespace api

/// One host's connection to one namespace: of a drive in this process, of an NVMe/TCP target, or
/// of a Linux character device. One thread at a time may use it; `connect` makes one for another.
///
/// What the drive says to a command is in its Result. Anything else that goes wrong throws Error:
/// UsageError for a request that no command can express, LinkError for a lost connection.
class FURROW_API Drive {
 public:
  /// A new drive, which is gone with the last Drive and Server that use it. `settings` are the
  /// flags of `furrow create`, such as "--profile zn540 --zones 8".
  static Drive in_memory(std::string_view settings = "", const Options& options = {});
  /// A new drive in an image file, which must not exist.
  static Drive create(const std::string& path, std::string_view settings = "",
                      const Options& options = {});
  /// An image's path, "tcp://HOST:PORT[/NQN]" or "/dev/ngXnY". An image goes on as it was left.
  static Drive open(std::string_view target, const Options& options = {});
  /// A "tcp://" target that asks its hosts to authenticate.
  static Drive open_authenticated(std::string_view target, const Authentication& authentication,
                                  const Options& options = {});

  Drive(Drive&& other) noexcept;
  Drive& operator=(Drive&& other) noexcept;
  /// Closes, but cannot report a failure.
  ~Drive();

  /// Another connection to the same drive, with the same options.
  Drive connect() const;
  /// Offers a drive in this process over NVMe/TCP. Port 0 takes a free one.
  Server serve(std::string_view listen = "127.0.0.1:0") const;
  /// The same, to hosts that authenticate. Drives in this process need not.
  Server serve_authenticated(const Authentication& authentication,
                             std::string_view listen = "127.0.0.1:0") const;
  /// After a LinkError. Commands that were submitted are forgotten.
  void reconnect();
  /// Disconnects. The last user of an image saves and closes it. Later calls throw UsageError.
  void close();

  std::uint32_t nsid() const;
  const Geometry& geometry() const;

  // Blocks. A buffer holds a whole number of them, and each call is one command.

  Result<> read(Lba lba, std::span<std::byte> data);
  Result<> write(Lba lba, std::span<const std::byte> data, Fua fua = Fua::no);
  /// The value is the first block written.
  Result<Lba> append(ZoneIndex zone, std::span<const std::byte> data, Fua fua = Fua::no);
  Result<> write_zeroes(Lba lba, std::uint32_t blocks);
  /// Makes all that has completed survive a power cut.
  Result<> flush();

  // Zones.

  Result<Zone> zone(ZoneIndex zone);
  Result<std::vector<Zone>> zones(ZoneFilter filter = ZoneFilter::all);
  Result<> open_zone(ZoneIndex zone, Zrwa zrwa = Zrwa::no);
  Result<> close_zone(ZoneIndex zone);
  Result<> finish_zone(ZoneIndex zone);
  /// The value says whether the zone's capacity has changed.
  Result<bool> reset_zone(ZoneIndex zone);
  Result<> offline_zone(ZoneIndex zone);
  /// With Select All.
  Result<> manage_all_zones(ZoneAction action);
  /// A short extension is padded with zeros.
  Result<> set_extension(ZoneIndex zone, std::span<const std::byte> extension,
                         Zrwa zrwa = Zrwa::no);
  /// Moves the write pointer past block `last`.
  Result<> flush_zrwa(Lba last);

  // Any command. Its opcode says which way the data goes.

  Completion execute(Queue queue, const Command& command, std::span<std::byte> data = {});

  // Asynchronous commands. Leave a buffer alone until its tag has come back. A command may stay in
  // the library until the next poll or wait. Synchronous calls may be mixed with them.

  void submit(std::uint64_t tag, Queue queue, const Command& command,
              std::span<std::byte> data = {});
  void submit_read(std::uint64_t tag, Lba lba, std::span<std::byte> data);
  void submit_write(std::uint64_t tag, Lba lba, std::span<const std::byte> data, Fua fua = Fua::no);
  void submit_append(std::uint64_t tag, ZoneIndex zone, std::span<const std::byte> data,
                     Fua fua = Fua::no);
  void submit_flush(std::uint64_t tag);
  void submit_flush_zrwa(std::uint64_t tag, Lba last);
  void submit_manage(std::uint64_t tag, ZoneIndex zone, ZoneAction action);
  /// How many tags have yet to come back.
  std::size_t outstanding() const;
  /// The next completion, if one comes within `patience` on the drive's clock. Duration::max()
  /// waits for as long as one can come.
  std::optional<Completion> poll(Duration patience = {});
  /// The next completion. Throws UsageError if nothing is outstanding.
  Completion wait();

  /// From now on the drive executes and completes the I/O commands that a connection has in flight
  /// together in an order that `seed` decides. Commands stay in the library until a poll or wait
  /// has no earlier completion to give. Throws UsageError unless the drive is in this process.
  void reorder(std::uint64_t seed);

  // Events. The kernel keeps those of a /dev/ng device, so there the first two throw UsageError.

  /// Asks for an event whenever the drive changes a zone. It lasts through reconnections.
  Result<> enable_zone_events();
  /// On a simulated clock, Duration::max() waits only as far as the drive's next timer.
  std::optional<Event> next_event(Duration patience = {});
  /// The zones that the drive has changed since the last call; all, if it has lost count.
  Result<std::vector<ZoneIndex>> changed_zones();

  // Time.

  /// On the drive's clock if it is in this process, and otherwise on this machine's. Only
  /// differences mean anything.
  Duration now() const;
  /// Lets time pass: at once on a simulated clock, and otherwise by sleeping.
  void advance(Duration duration);

  // For a Furrow, over any connection. With another drive these throw Error and send nothing.

  Result<> inject(ZoneIndex zone, Mishap mishap, When when = When::now);
  /// `limit` picks one of the geometry's four.
  Result<> recommend_reset(ZoneIndex zone, unsigned limit = 0);
  Result<> recommend_finish(ZoneIndex zone, unsigned limit = 0);
  Result<> withdraw_recommendation(ZoneIndex zone);
  Result<> set_capacity_at_reset(ZoneIndex zone, std::uint32_t blocks);
  /// The next write of the block fails.
  Result<> inject_write_error(Lba lba);
  /// The same with Do Not Retry clear, so that a host such as Linux tries the write again.
  Result<> inject_transient_write_error(Lba lba);
  /// The block becomes unreadable.
  Result<> inject_read_error(Lba lba);
  /// Makes a zone as new, whatever has befallen it.
  Result<> repair(ZoneIndex zone);
  /// Cuts the power, restores it and calls reconnect; the drive's other connections get LinkError.
  /// The value is the number of blocks lost. The same seed and history lose the same ones.
  Result<std::uint64_t> cut_power(std::uint64_t seed = 0, Keep keep = Keep::some);
  /// The same, but it may leave any state that the liberties allow. `allow` has some of
  /// "lose,tear,reorder,undo,finish", or is "none".
  Result<std::uint64_t> cut_power_allowing(std::string_view allow, std::uint64_t seed = 0,
                                           Keep keep = Keep::some);
  /// Arms such a cut, which comes with that many I/O commands from now, of any connection. The last
  /// is in flight: it is executed, and ends in LinkError.
  Result<> cut_power_after(std::uint32_t commands,
                           std::string_view allow = "lose,tear,reorder,undo",
                           std::uint64_t seed = 0, Keep keep = Keep::some);

  Statistics statistics();
  /// Why the latest I/O command to fail did so: the rule, the pointer and the window, in words.
  /// Empty if none has.
  std::string last_refusal();

 private:
  friend struct api::DriveMaker;
  struct State;
  [[gnu::visibility("hidden")]] explicit Drive(std::unique_ptr<State> state);
  [[gnu::visibility("hidden")]] State& state() const;

  std::unique_ptr<State> state_;
};

/// "0.1.0"
FURROW_API const char* library_version();

}  // namespace furrow
