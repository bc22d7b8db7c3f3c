// The PDU decoder, and all behind it. An input is a Plan, then what a host sends.

#include "base/error.hpp"
#include "frontend/tcp/session.hpp"
#include "fuzz/rig.hpp"
#include "fuzz/target.hpp"
#include "image/image.hpp"
#include "nvme/admin.hpp"
#include "server/raw_host.hpp"

namespace furrow::fuzz {
namespace {

constexpr std::size_t most_memory = 4 * mib;

/// How far a good host has brought the connection before the input takes over.
enum class Stage : std::uint8_t { accepted, admin, io, count };

struct Plan {
  Stage stage = Stage::accepted;
  std::uint8_t digests = 0;
  std::uint8_t piece_bytes = 0;  ///< Of each receive; 0 for as much as fits
};

void add_capsule(Buffer& stream, tcp::Format format, const nvme::Command& command,
                 Bytes data = {}) {
  append_pdu(stream, tcp::CommandCapsule{.command = command}, format, data);
}

Buffer opening(Stage stage, tcp::Format format, std::uint16_t controller) {
  Buffer stream;
  if (stage == Stage::accepted) return stream;
  const bool io = stage == Stage::io;
  append(stream, bytes_of(tcp::make_ic_request(format.digests)));
  const nvme::ConnectData data = io ? test::connect_data(controller) : test::connect_data();
  const nvme::Connect connect{.queue = static_cast<std::uint16_t>(io ? 2 : 0), .entries = 32};
  add_capsule(stream, format, test::in_capsule(connect.encode(), 0, sizeof data), bytes_of(data));
  if (!io) add_capsule(stream, format, test::by_transport(test::enable_command(), 0, 0));
  return stream;
}

/// The socket's part: feeds a session and checks all that comes out of it.
class Wire {
 public:
  explicit Wire(server::Session& session) : session_(&session) {}

  void feed(Bytes stream, std::size_t piece_bytes) {
    while (!session_->ended() && (!stream.empty() || session_->can_execute())) {
      if (session_->wants_input()) {
        const Bytes piece =
            piece_bytes == 0 ? stream : stream.first(std::min(piece_bytes, stream.size()));
        const std::size_t size = copy_bytes(piece, session_->input_room());
        ensure(size != 0, "a session that wants input has room for it");
        session_->received(size);
        stream = stream.subspan(size);
      }
      if (session_->can_execute()) session_->execute();
      session_->reap();
      ensure(session_->memory() <= most_memory, "a session's memory is bounded");
      drain();
    }
  }

 private:
  void drain() {
    while (!session_->output().empty()) {
      const Bytes pdu = session_->output();
      const tcp::Frame frame = tcp::read_frame(pdu, {tcp::Side::controller, digests_, mib});
      ensure(frame.state == tcp::Frame::State::whole && frame.data_intact(pdu),
             "the controller sends whole, valid PDUs");
      if (frame.type == tcp::PduType::ic_response) {
        digests_ = tcp::Digests::decode(load<tcp::Initialize>(pdu).digests);
      }
      session_->sent(frame.length);
    }
  }

  server::Session* session_;
  tcp::Digests digests_;
};

Buffer io_traffic(tcp::Format format) {
  const Buffer data(512, std::byte{1});
  const nvme::Command add = make_command(nvme::IoOpcode::zone_append, 1);
  Buffer stream;
  add_capsule(stream, format, test::by_transport(add, 1, data.size()));
  add_capsule(stream, format, test::by_transport(make_command(nvme::IoOpcode::read, 1), 2, 512));
  for (const std::uint32_t offset : {0, 256}) {
    const tcp::Transfer transfer{
        .common = {.type = tcp::PduType::host_data,
                   .flags = offset == 0 ? std::uint8_t{0} : tcp::flag::last},
        .command_id = 1,
        .tag = 1,
        .offset = offset,
        .length = 256};
    append_pdu(stream, transfer, format, Bytes(data).first(256));
  }
  add_capsule(stream, format, test::in_capsule(add, 3, data.size()), data);
  return stream;
}

Buffer admin_traffic(tcp::Format format) {
  Buffer stream;
  add_capsule(stream, format,
              test::by_transport(make_command(nvme::AdminOpcode::event_request), 1, 0));
  add_capsule(stream, format, test::by_transport(nvme::Identify{}.encode(), 2, 4096));
  add_capsule(stream, format, test::by_transport(nvme::GetLogPage{.bytes = 64}.encode(), 3, 64));
  append(stream, tcp::make_termination(tcp::Side::host, {}, Buffer(24)));
  return stream;
}

}  // namespace

std::vector<Buffer> seeds() {
  std::vector<Buffer> inputs;
  for (std::uint8_t digests = 0; digests < 4; ++digests) {
    const tcp::Format format{tcp::Digests::decode(digests)};
    const auto add = [&](Stage stage, const Buffer& stream) {
      append(inputs.emplace_back(), bytes_of(Plan{stage, digests}));
      append(inputs.back(), stream);
    };
    add(Stage::accepted, opening(Stage::admin, format, 0));
    add(Stage::accepted, opening(Stage::io, format, 1));
    add(Stage::admin, admin_traffic(format));
    add(Stage::io, io_traffic(format));
  }
  return inputs;
}

void try_input(Bytes input) {
  const auto plan = take<Plan>(input);
  if (plan.stage >= Stage::count) return;
  drive::Subsystem subsystem(image::create_memory_image(profiles().front()),
                             {.clock = std::make_shared<VirtualClock>()});
  Host other(subsystem);
  {
    server::Log log({.log_level = server::LogLevel::debug,
                     .log = [](server::LogLevel /*level*/, std::string_view line) {
                       ensure(
                           std::ranges::all_of(line, [](char c) { return c >= ' ' && c <= '~'; }),
                           "a host's text reaches the log escaped");
                     }});
    server::Session session(subsystem.open_queue({.address = Endpoint{"127.0.0.1", 4420}}), log,
                            "host");
    Wire wire(session);
    wire.feed(opening(plan.stage, {tcp::Digests::decode(plan.digests)}, other.controller()), 0);
    ensure(plan.stage == Stage::accepted || session.connected(), "a good host can connect");
    wire.feed(input, plan.piece_bytes);
  }
  other.check_zones(profiles().front());
}

}  // namespace furrow::fuzz
