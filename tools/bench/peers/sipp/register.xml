<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- P-CSCF + UE. Injection: user;[authentication ...] keyword;expires. -->
<scenario name="register">
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.test SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Via: SIP/2.0/UDP 127.0.1.1:5060;branch=z9hG4bK-ue-[pid]-[call_number]-1
    Max-Forwards: 69
    From: <sip:[field0]@ims.test>;tag=[pid]r[call_number]
    To: <sip:[field0]@ims.test>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[field0]@127.0.0.3:5060>;expires=[field2]
    Path: <sip:term@127.0.0.3:5060;lr>
    Require: path
    Supported: path
    P-Visited-Network-ID: ims.test
    P-Charging-Vector: icid-value=[pid]-[call_number]
    Authorization: Digest username="[field0]@ims.test",realm="ims.test",uri="sip:ims.test",nonce="",response=""
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="401" auth="true"/>
  <pause/> <!-- length set by sipp option d: ims_auth sends the 401 before it stores the vector -->
  <nop><action><gettimeofday assign_to="s0,us0"/></action></nop>
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.test SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Via: SIP/2.0/UDP 127.0.1.1:5060;branch=z9hG4bK-ue-[pid]-[call_number]-2
    Max-Forwards: 69
    From: <sip:[field0]@ims.test>;tag=[pid]r[call_number]
    To: <sip:[field0]@ims.test>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[field0]@127.0.0.3:5060>;expires=[field2]
    Path: <sip:term@127.0.0.3:5060;lr>
    Require: path
    Supported: path
    P-Visited-Network-ID: ims.test
    P-Charging-Vector: icid-value=[pid]-[call_number]
    [field1]
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"><action><gettimeofday assign_to="s1,us1"/><log message="[$s0] [$us0] [$s1] [$us1] [field0]"/></action></recv>
</scenario>
