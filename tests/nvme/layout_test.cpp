#include <cstddef>

#include "nvme/agreement.hpp"

// These compare the types that each test names Ours and Theirs.
#define SIZE SAME(sizeof(Ours), sizeof(Theirs))
#define RENAMED(ours, theirs)                           \
  SAME(offsetof(Ours, ours), offsetof(Theirs, theirs)), \
      SAME(sizeof(Ours::ours), sizeof(Theirs::theirs))
#define FIELD(name) RENAMED(name, name)

namespace furrow::nvme {
namespace {

TEST(Layout, IdentifyControllerAgreesWithLibnvme) {
  using Ours = IdentifyController;
  using Theirs = nvme_id_ctrl;
  expect_same(
      {SIZE,          FIELD(vid),     FIELD(ssvid),     FIELD(sn),     FIELD(mn),     FIELD(fr),
       FIELD(rab),    FIELD(ieee),    FIELD(cmic),      FIELD(mdts),   FIELD(cntlid), FIELD(ver),
       FIELD(oaes),   FIELD(ctratt),  FIELD(cntrltype), FIELD(oacs),   FIELD(acl),    FIELD(aerl),
       FIELD(frmw),   FIELD(lpa),     FIELD(elpe),      FIELD(npss),   FIELD(avscc),  FIELD(apsta),
       FIELD(wctemp), FIELD(cctemp),  FIELD(kas),       FIELD(sqes),   FIELD(cqes),   FIELD(maxcmd),
       FIELD(nn),     FIELD(oncs),    FIELD(fuses),     FIELD(fna),    FIELD(vwc),    FIELD(awun),
       FIELD(awupf),  FIELD(icsvscc), FIELD(nwpc),      FIELD(acwu),   FIELD(ocfs),   FIELD(sgls),
       FIELD(mnan),   FIELD(subnqn),  FIELD(ioccsz),    FIELD(iorcsz), FIELD(icdoff), FIELD(fcatt),
       FIELD(msdbd),  FIELD(psd),     FIELD(vs)});
}

TEST(Layout, IdentifyNamespaceAgreesWithLibnvme) {
  using Ours = IdentifyNamespace;
  using Theirs = nvme_id_ns;
  expect_same({SIZE,         FIELD(nsze),   FIELD(ncap), FIELD(nuse),   FIELD(nsfeat),
               FIELD(nlbaf), FIELD(flbas),  FIELD(mc),   FIELD(dpc),    FIELD(dps),
               FIELD(nmic),  FIELD(rescap), FIELD(fpi),  FIELD(dlfeat), FIELD(nvmcap),
               FIELD(mssrl), FIELD(mcl),    FIELD(msrc), FIELD(nsattr), FIELD(nguid),
               FIELD(eui64), FIELD(lbaf)});
}

TEST(Layout, LbaFormatAgreesWithLibnvme) {
  using Ours = LbaFormat;
  using Theirs = nvme_lbaf;
  expect_same({SIZE, FIELD(ms), RENAMED(lbads, ds), FIELD(rp)});
}

TEST(Layout, IdentifyIndependentNamespaceAgreesWithLibnvme) {
  using Ours = IdentifyIndependentNamespace;
  using Theirs = nvme_id_independent_id_ns;
  expect_same({SIZE, FIELD(nsfeat), FIELD(nmic), FIELD(nsattr), FIELD(nstat)});
}

TEST(Layout, IdentifyZonedNamespaceAgreesWithLibnvme) {
  using Ours = IdentifyZonedNamespace;
  using Theirs = nvme_zns_id_ns;
  expect_same({SIZE, FIELD(zoc), FIELD(ozcs), FIELD(mar), FIELD(mor), FIELD(rrl), FIELD(frl),
               FIELD(rrl1), FIELD(rrl2), FIELD(rrl3), FIELD(frl1), FIELD(frl2), FIELD(frl3),
               FIELD(numzrwa), FIELD(zrwafg), FIELD(zrwasz), FIELD(zrwacap), FIELD(lbafe),
               FIELD(vs)});
}

TEST(Layout, ZoneFormatAgreesWithLibnvme) {
  using Ours = ZoneFormat;
  using Theirs = nvme_zns_lbafe;
  expect_same({SIZE, FIELD(zsze), FIELD(zdes)});
}

TEST(Layout, IdentifyZonedControllerAgreesWithLibnvme) {
  using Ours = IdentifyZonedController;
  using Theirs = nvme_zns_id_ctrl;
  expect_same({SIZE, FIELD(zasl)});
}

TEST(Layout, IdentifyNvmControllerAgreesWithLibnvme) {
  using Ours = IdentifyNvmController;
  using Theirs = nvme_id_ctrl_nvm;
  expect_same({SIZE, FIELD(vsl), FIELD(wzsl), FIELD(wusl), FIELD(dmrl), FIELD(dmrsl), FIELD(dmsl)});
}

TEST(Layout, NamespaceDescriptorHeaderAgreesWithLibnvme) {
  using Ours = NamespaceDescriptorHeader;
  using Theirs = nvme_ns_id_desc;
  expect_same({SIZE, RENAMED(type, nidt), RENAMED(length, nidl)});
}

TEST(Layout, ErrorLogEntryAgreesWithLibnvme) {
  using Ours = ErrorLogEntry;
  using Theirs = nvme_error_log_page;
  expect_same({SIZE, FIELD(error_count), RENAMED(sq_id, sqid), RENAMED(command_id, cmdid),
               FIELD(status_field), RENAMED(parameter_location, parm_error_location), FIELD(lba),
               FIELD(nsid), RENAMED(vendor_log, vs), RENAMED(transport_type, trtype)});
}

TEST(Layout, SmartLogAgreesWithLibnvme) {
  using Ours = SmartLog;
  using Theirs = nvme_smart_log;
  expect_same({SIZE, FIELD(critical_warning), FIELD(temperature),
               RENAMED(available_spare, avail_spare), RENAMED(spare_threshold, spare_thresh),
               RENAMED(percentage_used, percent_used), FIELD(data_units_read),
               FIELD(data_units_written), RENAMED(read_commands, host_reads),
               RENAMED(write_commands, host_writes), RENAMED(busy_minutes, ctrl_busy_time),
               FIELD(power_cycles), FIELD(power_on_hours), FIELD(unsafe_shutdowns),
               FIELD(media_errors), RENAMED(error_log_entries, num_err_log_entries)});
}

TEST(Layout, FirmwareLogAgreesWithLibnvme) {
  using Ours = FirmwareLog;
  using Theirs = nvme_firmware_slot;
  expect_same({SIZE, RENAMED(active, afi), RENAMED(revisions, frs)});
}

TEST(Layout, EffectsLogAgreesWithLibnvme) {
  using Ours = EffectsLog;
  using Theirs = nvme_cmd_effects_log;
  expect_same({SIZE, RENAMED(admin, acs), RENAMED(io, iocs)});
}

TEST(Layout, ChangedZoneLogAgreesWithLibnvme) {
  using Ours = ChangedZoneLog;
  using Theirs = nvme_zns_changed_zone_log;
  expect_same({SIZE, RENAMED(count, nrzid), RENAMED(zones, zid)});
}

TEST(Layout, DiscoveryLogHeaderAgreesWithLibnvme) {
  using Ours = DiscoveryLogHeader;
  using Theirs = nvmf_discovery_log;
  expect_same({SIZE, RENAMED(generation, genctr), RENAMED(records, numrec),
               RENAMED(record_format, recfmt)});
}

TEST(Layout, DiscoveryLogEntryAgreesWithLibnvme) {
  using Ours = DiscoveryLogEntry;
  using Theirs = nvmf_disc_log_entry;
  expect_same({SIZE, RENAMED(transport_type, trtype), RENAMED(address_family, adrfam),
               RENAMED(subsystem_type, subtype), RENAMED(transport_requirements, treq),
               RENAMED(port_id, portid), RENAMED(controller_id, cntlid),
               RENAMED(admin_queue_size, asqsz), RENAMED(service_id, trsvcid),
               RENAMED(subsystem_nqn, subnqn), RENAMED(address, traddr),
               RENAMED(transport_specific, tsas)});
}

TEST(Layout, ConnectDataAgreesWithLibnvme) {
  using Ours = ConnectData;
  using Theirs = nvmf_connect_data;
  expect_same({SIZE, RENAMED(host_id, hostid), RENAMED(controller_id, cntlid),
               RENAMED(subsystem_nqn, subsysnqn), RENAMED(host_nqn, hostnqn)});
}

TEST(Layout, CopyRangeAgreesWithLibnvme) {
  using Ours = CopyRange;
  using Theirs = nvme_copy_range;
  expect_same(
      {SIZE, RENAMED(lba, slba), RENAMED(blocks_minus_one, nlb), RENAMED(reference_tag, eilbrt)});
}

TEST(Layout, DatasetRangeAgreesWithLibnvme) {
  using Ours = DatasetRange;
  using Theirs = nvme_dsm_range;
  expect_same({SIZE, RENAMED(attributes, cattr), RENAMED(blocks, nlb), RENAMED(lba, slba)});
}

TEST(Layout, ZoneReportHeaderAgreesWithLibnvme) {
  using Ours = ZoneReportHeader;
  using Theirs = nvme_zone_report;
  expect_same({SIZE, RENAMED(zones, nr_zones)});
}

TEST(Layout, ZoneDescriptorAgreesWithLibnvme) {
  using Ours = ZoneDescriptor;
  using Theirs = nvme_zns_desc;
  expect_same({SIZE, RENAMED(type, zt), RENAMED(state_field, zs), RENAMED(attributes, za),
               RENAMED(attributes_information, zai), RENAMED(capacity, zcap), RENAMED(start, zslba),
               RENAMED(write_pointer, wp)});
}

// The passthrough structure begins as a submission queue entry does.
TEST(Layout, CommandAgreesWithLibnvme) {
  using Ours = Command;
  using Theirs = nvme_passthru_cmd;
  expect_same({FIELD(opcode), FIELD(flags), RENAMED(id, rsvd1), FIELD(nsid), FIELD(cdw2),
               FIELD(cdw3), RENAMED(metadata_pointer, metadata), FIELD(cdw10), FIELD(cdw11),
               FIELD(cdw12), FIELD(cdw13), FIELD(cdw14), FIELD(cdw15)});
}

TEST(Layout, ErrorLocationsAreOffsetsInTheCommand) {
  expect_same(
      {SAME(Field::opcode, offsetof(Command, opcode)), SAME(Field::flags, offsetof(Command, flags)),
       SAME(Field::id, offsetof(Command, id)), SAME(Field::nsid, offsetof(Command, nsid)),
       SAME(Field::sgl, offsetof(Command, sgl)), SAME(Field::cdw10, offsetof(Command, cdw10)),
       SAME(Field::cdw11, offsetof(Command, cdw11)), SAME(Field::cdw12, offsetof(Command, cdw12)),
       SAME(Field::cdw13, offsetof(Command, cdw13)), SAME(Field::cdw14, offsetof(Command, cdw14))});
}

// libnvme has no queue entries, and its version 1.3 swaps a Copy range's tag and mask.
TEST(Layout, TheRestHasTheSpecificationsOffsets) {
  expect_same({SAME(offsetof(Command, sgl), 24), SAME(offsetof(SglDescriptor, length), 8),
               SAME(offsetof(SglDescriptor, type), 15), SAME(offsetof(Completion, sq_head), 8),
               SAME(offsetof(Completion, sq_id), 10), SAME(offsetof(Completion, id), 12),
               SAME(offsetof(Completion, status_field), 14),
               SAME(offsetof(CopyRange, application_tag), 28),
               SAME(offsetof(CopyRange, application_mask), 30)});
}

}  // namespace
}  // namespace furrow::nvme
