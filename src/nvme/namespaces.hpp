#pragma once

// Namespace Management and Namespace Attachment (Base 2.0 §5.22, §5.23; TP 4115).

#include "nvme/identify.hpp"

namespace furrow::nvme {

struct NamespaceManagement {
  enum class Select : std::uint8_t { create, remove };

  Select select = Select::create;
  NamespaceId nsid = 0;
  CommandSet command_set = CommandSet::nvm;

  Command encode() const;
  static NamespaceManagement decode(const Command& command);
};

/// The data of a Create. The first fields lie as in Identify Namespace.
struct NewNamespace {
  static constexpr std::uint8_t znsco_allocate_zrwas = 1U << 0;

  std::uint64_t nsze = 0;
  std::uint64_t ncap = 0;
  Reserved<10> reserved16{};
  std::uint8_t flbas = 0;
  Reserved<2> reserved27{};
  std::uint8_t dps = 0;
  std::uint8_t nmic = 0;
  Reserved<61> reserved31{};
  std::uint32_t anagrpid = 0;
  Reserved<4> reserved96{};
  std::uint16_t nvmsetid = 0;
  std::uint16_t endgid = 0;
  Reserved<395> reserved104{};
  std::uint8_t znsco = 0;
  std::uint32_t rar = 0;
  std::uint32_t ror = 0;
  std::uint32_t rnumzrwa = 0;
  Reserved<3584> reserved512{};
};
static_assert(sizeof(NewNamespace) == 4096 && Plain<NewNamespace> &&
              offsetof(NewNamespace, znsco) == 499);

struct NamespaceAttachment {
  enum class Select : std::uint8_t { attach, detach };

  Select select = Select::attach;
  NamespaceId nsid = 0;

  Command encode() const;
  static NamespaceAttachment decode(const Command& command);
};

/// The data of Namespace Attachment, and CNS 12h and 13h (Base 2.0 §4.4.1).
struct ControllerList {
  std::uint16_t count = 0;
  std::array<std::uint16_t, 2047> ids{};
};
static_assert(sizeof(ControllerList) == 4096);

}  // namespace furrow::nvme
