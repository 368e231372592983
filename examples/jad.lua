-- A Wireshark dissector for the pcap files of gr-jad's Packet Sink and of `jad detect --pcap`.
-- Use it as `wireshark -X lua_script:jad.lua FILE`, or copy it into Wireshark's folder of personal Lua plugins.
local jad = Proto("jad", "gr-jad packet")
local HEADER_LEN = 26
local fields = {
  {ProtoField.uint8("jad.version", "Version"), 0, 1},
  {ProtoField.bool("jad.misfit", "The frame does not fit the format", 8, nil, 0x01), 1, 1},
  {ProtoField.bool("jad.timed_out", "A time limit stopped the detection", 8, nil, 0x02), 1, 1},
  {ProtoField.bool("jad.maybe_repeated", "It may have been delivered before", 8, nil, 0x04), 1, 1},
  {ProtoField.uint32("jad.user", "User"), 2, 4},
  {ProtoField.uint64("jad.frame", "Frame"), 6, 8},
  {ProtoField.float("jad.snr_db", "SNR (dB)"), 14, 4},
  {ProtoField.float("jad.offset_hz", "Carrier offset (Hz)"), 18, 4},
  {ProtoField.float("jad.delay_s", "Delay (s)"), 22, 4},
}
-- Version 2 is a message from a pool.
local POOL_HEADER_LEN = 36
local of_a_pool = {
  {ProtoField.uint64("jad.number", "Number"), 26, 8},
  {ProtoField.uint16("jad.pilot", "Pilot"), 34, 2},
}
local payload = ProtoField.bytes("jad.payload", "Payload")
local all = {payload}
for _, field in ipairs(fields) do table.insert(all, field[1]) end
for _, field in ipairs(of_a_pool) do table.insert(all, field[1]) end
jad.fields = all

function jad.dissector(buffer, packet, tree)
  local version = buffer:len() > 0 and buffer(0, 1):uint()
  local header_len = ({HEADER_LEN, POOL_HEADER_LEN})[version]
  if not header_len or buffer:len() < header_len then return 0 end
  local branch = tree:add(jad, buffer())
  for _, field in ipairs(fields) do branch:add(field[1], buffer(field[2], field[3])) end
  for _, field in ipairs(version == 2 and of_a_pool or {}) do branch:add(field[1], buffer(field[2], field[3])) end
  if buffer:len() > header_len then branch:add(payload, buffer(header_len)) end
  packet.cols.protocol = "JAD"
  packet.cols.src = "user " .. buffer(2, 4):uint()
  packet.cols.info = string.format("frame %s, SNR %.1f dB, %d bytes", tostring(buffer(6, 8):uint64()),
                                   buffer(14, 4):float(), buffer:len() - header_len)
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, jad)
