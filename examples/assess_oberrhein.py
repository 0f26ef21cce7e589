"""Assess mv_oberrhein with typical data, then see what telecontrol on its switches would gain."""

import pandapower.networks as pn

import pprel

net = pn.mv_oberrhein()
pprel.add_typical_data(net)
before = pprel.run_analytic(net)
print(before.summary())

worst = before.element.nlargest(1, "saidi_h").iloc[0]
print(pprel.trace_fault(net, worst["table"], worst["index"]))

pprel.set_data(net, "switch", remote=True)
after = pprel.run_analytic(net)
print(f"SAIDI falls from {before.system['saidi_h']:.2f} h to {after.system['saidi_h']:.2f} h")
