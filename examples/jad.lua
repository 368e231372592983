-- A Wireshark dissector for the pcap files of gr-jad's Packet Sink and of `jad detect --pcap`.
-- Use it as `wireshark -X lua_script:jad.lua FILE`, or copy it into Wireshark's folder of personal Lua plugins.
local jad = Proto("jad", "gr-jad packet")
local HEADER_LEN = 26
local fields = {
  {ProtoField.uint8("jad.version", "Version"), 0, 1},
  {ProtoField.bool("jad.misfit", "The frame does not fit the format", 8, nil, 0x01), 1, 1},
  {ProtoField.bool("jad.timed_out", "A time limit stopped the detection", 8, nil, 0x02), 1, 1},
  {ProtoField.uint32("jad.user", "User"), 2, 4},
  {ProtoField.uint64("jad.frame", "Frame"), 6, 8},
  {ProtoField.float("jad.snr_db", "SNR (dB)"), 14, 4},
  {ProtoField.float("jad.offset_hz", "Carrier offset (Hz)"), 18, 4},
  {ProtoField.float("jad.delay_s", "Delay (s)"), 22, 4},
}
local payload = ProtoField.bytes("jad.payload", "Payload")
local all = {payload}
for _, field in ipairs(fields) do table.insert(all, field[1]) end
jad.fields = all

function jad.dissector(buffer, packet, tree)
  if buffer:len() < HEADER_LEN or buffer(0, 1):uint() ~= 1 then return 0 end
  local branch = tree:add(jad, buffer())
  for _, field in ipairs(fields) do branch:add(field[1], buffer(field[2], field[3])) end
  if buffer:len() > HEADER_LEN then branch:add(payload, buffer(HEADER_LEN)) end
  packet.cols.protocol = "JAD"
  packet.cols.src = "user " .. buffer(2, 4):uint()
  packet.cols.info = string.format("frame %s, SNR %.1f dB, %d bytes", tostring(buffer(6, 8):uint64()),
                                   buffer(14, 4):float(), buffer:len() - HEADER_LEN)
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, jad)
