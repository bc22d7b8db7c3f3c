#pragma once

// The Identify data structures. Fields keep the specifications' abbreviations, so that they can
// be looked up, and so keep their 0's based values too.

#include <array>
#include <cstdint>

#include "base/uuid.hpp"
#include "nvme/command.hpp"

namespace furrow::nvme {

template <std::size_t Size>
using Reserved = std::array<std::uint8_t, Size>;

/// MDTS and ZASL count powers of two of this.
inline constexpr std::uint32_t page_bytes = 4096;

/// Bits of ONCS.
namespace optional_command {
inline constexpr std::uint16_t compare = 1U << 0;
inline constexpr std::uint16_t write_uncorrectable = 1U << 1;
inline constexpr std::uint16_t dataset_management = 1U << 2;
inline constexpr std::uint16_t write_zeroes = 1U << 3;
inline constexpr std::uint16_t feature_select = 1U << 4;
inline constexpr std::uint16_t verify = 1U << 7;
inline constexpr std::uint16_t copy = 1U << 8;
}  // namespace optional_command

/// CNS 01h (Base 2.0 §5.17.2.1).
struct IdentifyController {
  static constexpr std::uint16_t oacs_format = 1U << 1;
  static constexpr std::uint16_t oacs_namespace_management = 1U << 3;

  std::uint16_t vid = 0;
  std::uint16_t ssvid = 0;
  std::array<char, 20> sn{};
  std::array<char, 40> mn{};
  std::array<char, 8> fr{};
  std::uint8_t rab = 0;
  std::array<std::uint8_t, 3> ieee{};
  std::uint8_t cmic = 0;
  std::uint8_t mdts = 0;
  std::uint16_t cntlid = 0;
  std::uint32_t ver = 0;
  Reserved<8> reserved84{};
  std::uint32_t oaes = 0;
  std::uint32_t ctratt = 0;
  Reserved<11> reserved100{};
  std::uint8_t cntrltype = 0;
  Reserved<144> reserved112{};
  std::uint16_t oacs = 0;
  std::uint8_t acl = 0;
  std::uint8_t aerl = 0;
  std::uint8_t frmw = 0;
  std::uint8_t lpa = 0;
  std::uint8_t elpe = 0;
  std::uint8_t npss = 0;
  std::uint8_t avscc = 0;
  std::uint8_t apsta = 0;
  std::uint16_t wctemp = 0;
  std::uint16_t cctemp = 0;
  Reserved<10> reserved270{};
  std::array<std::uint64_t, 2> tnvmcap{};
  std::array<std::uint64_t, 2> unvmcap{};
  Reserved<8> reserved312{};
  std::uint16_t kas = 0;
  Reserved<6> reserved322{};
  std::uint32_t sanicap = 0;
  Reserved<180> reserved332{};
  std::uint8_t sqes = 0;
  std::uint8_t cqes = 0;
  std::uint16_t maxcmd = 0;
  std::uint32_t nn = 0;
  std::uint16_t oncs = 0;
  std::uint16_t fuses = 0;
  std::uint8_t fna = 0;
  std::uint8_t vwc = 0;
  std::uint16_t awun = 0;
  std::uint16_t awupf = 0;
  std::uint8_t icsvscc = 0;
  std::uint8_t nwpc = 0;
  std::uint16_t acwu = 0;
  std::uint16_t ocfs = 0;
  std::uint32_t sgls = 0;
  std::uint32_t mnan = 0;
  Reserved<224> reserved544{};
  std::array<char, 256> subnqn{};
  Reserved<768> reserved1024{};
  std::uint32_t ioccsz = 0;
  std::uint32_t iorcsz = 0;
  std::uint16_t icdoff = 0;
  std::uint8_t fcatt = 0;
  std::uint8_t msdbd = 0;
  Reserved<244> reserved1804{};
  Reserved<1024> psd{};
  std::array<std::byte, 1024> vs{};
};
static_assert(sizeof(IdentifyController) == 4096 && Plain<IdentifyController>);

struct LbaFormat {
  std::uint16_t ms = 0;
  std::uint8_t lbads = 0;
  std::uint8_t rp = 0;
};

/// CNS 00h (NVM 1.0 §4.1.5.1).
struct IdentifyNamespace {
  static constexpr std::uint8_t nsfeat_thin = 1U << 0;
  static constexpr std::uint8_t nsfeat_dulbe = 1U << 2;
  static constexpr std::uint8_t flbas_extended = 1U << 4;
  static constexpr std::uint8_t dps_first = 1U << 3;

  std::uint64_t nsze = 0;
  std::uint64_t ncap = 0;
  std::uint64_t nuse = 0;
  std::uint8_t nsfeat = 0;
  std::uint8_t nlbaf = 0;
  std::uint8_t flbas = 0;
  std::uint8_t mc = 0;
  std::uint8_t dpc = 0;
  std::uint8_t dps = 0;
  std::uint8_t nmic = 0;
  std::uint8_t rescap = 0;
  std::uint8_t fpi = 0;
  std::uint8_t dlfeat = 0;
  Reserved<14> reserved34{};
  std::array<std::uint64_t, 2> nvmcap{};
  Reserved<10> reserved64{};
  std::uint16_t mssrl = 0;
  std::uint32_t mcl = 0;
  std::uint8_t msrc = 0;
  Reserved<18> reserved81{};
  std::uint8_t nsattr = 0;
  Reserved<4> reserved100{};
  Uuid nguid{};
  Reserved<8> eui64{};
  std::array<LbaFormat, 64> lbaf{};
  Reserved<3712> vs{};

  /// The index into lbaf of the format in use.
  std::size_t format_index() const { return bits(flbas, 3, 0) | at_bit(bits(flbas, 6, 5), 4); }
};
static_assert(sizeof(IdentifyNamespace) == 4096 && Plain<IdentifyNamespace>);

/// CNS 08h (Base 2.0 §5.17.2.8).
struct IdentifyIndependentNamespace {
  std::uint8_t nsfeat = 0;
  std::uint8_t nmic = 0;
  Reserved<6> reserved2{};
  std::uint8_t nsattr = 0;
  Reserved<5> reserved9{};
  std::uint8_t nstat = 0;
  Reserved<4081> reserved15{};
};
static_assert(sizeof(IdentifyIndependentNamespace) == 4096);

struct ZoneFormat {
  std::uint64_t zsze = 0;
  std::uint8_t zdes = 0;
  Reserved<7> reserved9{};
};

/// CNS 05h, CSI 2 (ZNS 1.1 §4.1.5.1, with both proposals).
struct IdentifyZonedNamespace {
  static constexpr std::uint16_t zoc_variable_capacity = 1U << 0;
  static constexpr std::uint16_t zoc_excursions = 1U << 1;
  static constexpr std::uint16_t ozcs_read_across_zones = 1U << 0;
  static constexpr std::uint16_t ozcs_zrwa = 1U << 1;
  static constexpr std::uint8_t zrwacap_explicit_flush = 1U << 0;
  static constexpr std::uint32_t no_limit = 0xffffffff;

  std::uint16_t zoc = 0;
  std::uint16_t ozcs = 0;
  std::uint32_t mar = 0;
  std::uint32_t mor = 0;
  std::uint32_t rrl = 0;
  std::uint32_t frl = 0;
  std::uint32_t rrl1 = 0;
  std::uint32_t rrl2 = 0;
  std::uint32_t rrl3 = 0;
  std::uint32_t frl1 = 0;
  std::uint32_t frl2 = 0;
  std::uint32_t frl3 = 0;
  std::uint32_t numzrwa = 0;
  std::uint16_t zrwafg = 0;
  std::uint16_t zrwasz = 0;
  std::uint8_t zrwacap = 0;
  Reserved<2763> reserved53{};
  std::array<ZoneFormat, 64> lbafe{};
  Reserved<256> vs{};
};
static_assert(sizeof(IdentifyZonedNamespace) == 4096 && Plain<IdentifyZonedNamespace>);

/// CNS 06h, CSI 2 (ZNS 1.1 §4.1.5.2, with TP 4115).
struct IdentifyZonedController {
  static constexpr std::uint32_t zctratt_resource_management = 1U << 0;

  std::uint8_t zasl = 0;
  Reserved<3> reserved1{};
  std::uint32_t zctratt = 0;
  std::uint32_t tar = 0;
  std::uint32_t uar = 0;
  std::uint32_t tor = 0;
  std::uint32_t uor = 0;
  std::uint32_t tzrwar = 0;
  std::uint32_t uzrwar = 0;
  Reserved<4064> reserved32{};
};
static_assert(sizeof(IdentifyZonedController) == 4096);

/// CNS 06h, CSI 0 (NVM 1.0 §4.1.5.4).
struct IdentifyNvmController {
  std::uint8_t vsl = 0;
  std::uint8_t wzsl = 0;
  std::uint8_t wusl = 0;
  std::uint8_t dmrl = 0;
  std::uint32_t dmrsl = 0;
  std::uint64_t dmsl = 0;
  Reserved<4080> reserved16{};
};
static_assert(sizeof(IdentifyNvmController) == 4096);

/// CNS 02h and 07h, and the Changed Namespace List log.
using NamespaceList = std::array<NamespaceId, 1024>;

/// Comes before each identifier of CNS 03h.
struct NamespaceDescriptorHeader {
  enum class Type : std::uint8_t { end = 0, eui64 = 1, nguid = 2, uuid = 3, command_set = 4 };

  Type type = Type::end;
  std::uint8_t length = 0;
  std::uint16_t reserved2 = 0;
};

}  // namespace furrow::nvme
