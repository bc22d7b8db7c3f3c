// Command execution. An input is a byte that picks the drive, then a script.

#include "drive/image.hpp"
#include "fuzz/rig.hpp"
#include "fuzz/target.hpp"

namespace furrow::fuzz {

std::vector<Buffer> seeds() {
  std::vector<Buffer> inputs;
  for (std::size_t index = 0; index < profiles().size(); ++index) {
    for (const Buffer& script : scripts_for(profiles()[index])) {
      append(inputs.emplace_back(1, static_cast<std::byte>(index)), script);
    }
  }
  return inputs;
}

void try_input(Bytes input) {
  const drive::Profile& profile = profiles()[take<std::uint8_t>(input) % profiles().size()];
  drive::Subsystem subsystem(drive::create_memory_image(profile),
                             {.clock = std::make_shared<VirtualClock>()});
  Host host(subsystem);
  Host observer(subsystem);
  while (!input.empty()) {
    host.step(input);
    observer.check_zones(profile);
  }
}

}  // namespace furrow::fuzz
