// DH-HMAC-CHAP, on both sides. Furrow's host authenticates to a queue of its drive, again and
// again, and the input says how each message is damaged on its way. The input is tried as a secret
// too.

#include "nvme/authentication.hpp"

#include "auth/host_exchange.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "fuzz/rig.hpp"
#include "fuzz/target.hpp"
#include "image/image.hpp"
#include "server/raw_host.hpp"

namespace furrow::fuzz {
namespace {

constexpr std::string_view first_secret =
    "DHHC-1:00:7d/tA8+2PMLfP0hJPQ9887Nb2+xGJ+WkqMJyYGOnFlqo7KMh:";
constexpr std::string_view second_secret =
    "DHHC-1:01:ebkniGuVIpPDfm254QFOmEOcromIVNHjOquxF3ov3ls7RfZS:";
constexpr int max_transactions = 3;

/// The bits of an input's first byte.
enum Setting : std::uint8_t { wrong_host = 1, wrong_controller = 2, both_ways = 4, no_proof = 8 };

/// What befalls one message. `mask_bytes` follow it, and are XORed in at `offset`.
struct Damage {
  enum Flag : std::uint8_t { lost = 1, repeated = 2, late = 4 };

  std::uint8_t flags = 0;
  std::uint8_t mask_bytes = 0;
  std::uint16_t offset = 0;
  std::uint16_t size = 0;  ///< If not 0, the message is cut or padded to it
};

/// A connected queue, and the damaged way to it.
class Wire {
 public:
  Wire(const auth::Credentials& credentials, Bytes script)
      : script_(script),
        subsystem_(image::create_memory_image(profiles().front()), {.clock = clock_}),
        queue_(subsystem_.open_queue(
            {.wake = [] {}, .credentials = std::make_shared<auth::Credentials>(credentials)})) {
    nvme::ConnectData data = test::connect_data();
    ensure(run(nvme::Connect{.entries = 32}.encode(), mutable_bytes_of(data)), "Connect succeeds");
  }

  bool has_script() const { return !script_.empty(); }
  bool is_intact() const { return intact_; }
  bool admits() { return run(nvme::PropertyCommand{.property = nvme::Property::version}.encode()); }

  void send(Buffer message) {
    const Damage damage = next_damage();
    apply(damage, message);
    transfer(damage, nvme::FabricsType::authentication_send, message);
  }

  Buffer receive() {
    const Damage damage = next_damage();
    Buffer message(damage.size != 0 ? damage.size : 4 * kib);
    transfer(damage, nvme::FabricsType::authentication_receive, message);
    apply(damage, message);
    return message;
  }

 private:
  Damage next_damage() {
    const auto damage = take<Damage>(script_);
    intact_ = intact_ && all_zero(bytes_of(damage));
    return damage;
  }

  void apply(const Damage& damage, Buffer& message) {
    if (damage.size != 0) message.resize(damage.size);
    for (std::size_t index = 0; index < damage.mask_bytes; ++index) {
      message[(damage.offset + index) % message.size()] ^= take<std::byte>(script_);
    }
  }

  void transfer(const Damage& damage, nvme::FabricsType type, MutableBytes message) {
    const nvme::AuthenticationCommand command{type, static_cast<std::uint32_t>(message.size())};
    if ((damage.flags & Damage::late) != 0) clock_->advance(std::chrono::minutes(2));
    if ((damage.flags & Damage::lost) == 0) run(command.encode(), message);
    if ((damage.flags & Damage::repeated) != 0) run(command.encode(), message);
  }

  bool run(const nvme::Command& command, MutableBytes data = {}) {
    drive::Request request{.command = command, .data = data};
    queue_->submit({&request, 1});
    return request.completion.ok();
  }

  Bytes script_;
  bool intact_ = true;
  std::shared_ptr<VirtualClock> clock_ = std::make_shared<VirtualClock>();
  drive::Subsystem subsystem_;
  std::unique_ptr<drive::Queue> queue_;
};

void try_as_secret(Bytes input) {
  try {
    const auto secret =
        auth::Secret::parse({reinterpret_cast<const char*>(input.data()), input.size()});
    ensure(secret.key_for("nqn.a").size() >= 32, "a key has at least 32 bytes");
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the right answer to nearly every input
  }
}

}  // namespace

std::vector<Buffer> seeds() {
  std::vector<Buffer> inputs;
  for (unsigned settings = 0; settings < 16; ++settings) {
    inputs.emplace_back(1 + (10 * sizeof(Damage))).front() = static_cast<std::byte>(settings);
  }
  append(inputs.emplace_back(), auth::text_bytes(second_secret));
  return inputs;
}

void try_input(Bytes input) {
  try_as_secret(input);
  const auto settings = take<std::uint8_t>(input);
  const auto has = [&](Setting setting) { return (settings & setting) != 0; };
  const auto first = auth::Secret::parse(first_secret);
  const auto second = auth::Secret::parse(second_secret);
  auth::Credentials drives{first};
  if (!has(no_proof)) drives.controller = second;
  auth::Credentials hosts{has(wrong_host) ? second : first};
  if (has(both_ways)) hosts.controller = has(wrong_controller) ? first : second;
  const bool cannot_prove = has(both_ways) && (has(wrong_controller) || has(no_proof));

  Wire wire(drives, input);
  const auth::Channel channel{[&](Buffer message) { wire.send(std::move(message)); },
                              [&] { return wire.receive(); }};
  const auth::Names names{field_text(test::connect_data().host_nqn),
                          std::string(drive::default_nqn)};
  ensure(!wire.admits(), "a queue does nothing before it has authenticated");
  for (int count = 0; count < max_transactions && wire.has_script(); ++count) {
    const bool host_goes_on = !auth::authenticate(hosts, names, channel);
    const bool admitted = wire.admits();
    ensure(!admitted || !has(wrong_host), "a host with the wrong secret is never admitted");
    ensure(!host_goes_on || !cannot_prove, "a host never takes a controller without its proof");
    if (wire.is_intact() && !has(wrong_host) && !cannot_prove) {
      ensure(admitted && host_goes_on, "the right secrets succeed");
    }
  }
}

}  // namespace furrow::fuzz
